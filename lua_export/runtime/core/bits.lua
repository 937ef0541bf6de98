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

local function new_taker(skip, count)
    local size = math.ceil((skip + count) / 8)
    local before, modulus, unit = skip - 8, POWER[8 * size - skip], POWER[8 * size - skip - count]
    if count == 0 or size > 4 then
        return function(data, at) return count > 0 and bits.take(data, at, count) or 0 end
    elseif size == 1 then
        return function(data, at)
            local a = byte(data, (at - before) / 8)
            return (a % modulus - a % unit) / unit
        end
    elseif size == 2 then
        return function(data, at)
            local index = (at - before) / 8
            local a, b = byte(data, index, index + 1)
            return ((a * 256 + b) % modulus - b % unit) / unit
        end
    end
    local last = size - 1
    return function(data, at)
        local index = (at - before) / 8
        local a, b, c, d = byte(data, index, index + last)
        a = a * 65536 + b * 256 + c
        a = d and a * 256 + d or a
        return (a % modulus - a % unit) / unit
    end
end

local takers = {}

-- A quicker `take(data, at)` for `count` bits that begin `skip` bits into a byte.
function bits.taker(skip, count)
    local key = count * 8 + skip
    takers[key] = takers[key] or new_taker(skip, count)
    return takers[key]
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
