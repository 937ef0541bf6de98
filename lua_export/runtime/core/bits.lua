-- Bits of a string, by arithmetic alone: Lua 5.1 to 5.4 share no bit operators.
local byte = string.byte

local bits = {}

local POWER = { [0] = 1 }
for exponent = 1, 52 do
    POWER[exponent] = POWER[exponent - 1] * 2
end
bits.POWER = POWER

-- The `count` bits, 40 at most, that begin at bit `at`. Bit 0 is the top of the first byte.
function bits.take(data, at, count)
    local skip = at % 8
    local index, spare = (at - skip) / 8 + 1, 8 - skip - count
    local value = byte(data, index)
    while spare < 0 do
        index, spare = index + 1, spare + 8
        value = value * 256 + byte(data, index)
    end
    local unit = POWER[spare]
    return (value - value % unit) / unit % POWER[count]
end

-- Whether any of the bits is set, however many they are.
function bits.any(data, at, count)
    for from = at, at + count - 1, 32 do
        if bits.take(data, from, math.min(32, at + count - from)) ~= 0 then
            return true
        end
    end
    return false
end

-- By byte: its bits in the opposite order, and its two hex digits.
local REVERSED, HEX = {}, {}
for octet = 0, 255 do
    local character, reversed = string.char(octet), 0
    for place = 7, 0, -1 do
        reversed = reversed * 2 + bits.take(character, place, 1)
    end
    REVERSED[character], HEX[character] = string.char(reversed), ("%02x"):format(octet)
end

function bits.reversed(data)
    return (data:gsub(".", REVERSED))
end

function bits.hex(data)
    return (data:gsub(".", HEX))
end

return bits
