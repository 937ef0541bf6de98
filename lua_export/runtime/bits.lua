-- Bits of a string, by arithmetic alone: Lua 5.1 to 5.4 share no bit operators.
local byte, floor = string.byte, math.floor

local bits = {}

local POWER = { [0] = 1 }
for exponent = 1, 52 do
    POWER[exponent] = POWER[exponent - 1] * 2
end
bits.POWER = POWER

-- The `count` bits, 40 at most, that begin at bit `at`. Bit 0 is the top of the first byte.
function bits.take(data, at, count)
    local skip = at % 8
    local index = floor(at / 8) + 1
    local value, have = byte(data, index) % POWER[8 - skip], 8 - skip
    while have < count do
        index, have = index + 1, have + 8
        value = value * 256 + byte(data, index)
    end
    if have == count then
        return value
    end
    return floor(value / POWER[have - count])
end

-- Each byte with its bits in the opposite order.
bits.REVERSED = {}
for octet = 0, 255 do
    local reversed = 0
    for place = 0, 7 do
        reversed = reversed * 2 + floor(octet / POWER[place]) % 2
    end
    bits.REVERSED[string.char(octet)] = string.char(reversed)
end

function bits.hex(data)
    return (data:gsub(".", function(character)
        return ("%02x"):format(byte(character))
    end))
end

return bits
