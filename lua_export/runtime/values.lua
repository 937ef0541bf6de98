-- The value of each kind of element, from the bits at `at` in `data`. nil is no value.
local bits = require("bits")

local take, POWER = bits.take, bits.POWER
local char, concat, floor = string.char, table.concat, math.floor

local values = {}

local function steps(node, data, at, count)
    local raw = take(data, at, count)
    if node.signed and raw >= POWER[count - 1] then
        return raw - POWER[count]
    end
    return raw
end

function values.number(node, data, at)
    local value
    if node.bits <= 32 then
        value = steps(node, data, at, node.bits)
    else
        local high, low = steps(node, data, at, node.bits - 32), take(data, at + node.bits - 32, 32)
        if not node.divisor then -- a Lua number may hold only 53 bits
            return Int64.new(high) * POWER[32] + low
        end
        value = high * POWER[32] + low
    end
    if node.divisor then
        return (value * node.multiplier + node.offset * node.divisor) / node.divisor
    end
    return value
end

function values.tabulated(node, data, at)
    return node.table[node.bits > 0 and take(data, at, node.bits) + 1 or 1] or nil
end

-- Digits are aligned to the right, so the first may have fewer bits, or none.
function values.digits(node, data, at)
    if node.bits <= 28 then
        return node.layout:format(take(data, at, node.bits))
    end
    local parts, stop = {}, at + node.bits
    for place = 1, node.count do
        local width = stop - (node.count - place) * node.digit_bits - at
        parts[place] = node.digit:format(width > 0 and take(data, at, width) or 0)
        at = at + math.max(width, 0)
    end
    return concat(parts)
end

local function utf8_of(character)
    local code = character:byte()
    return char(0xC0 + floor(code / 64), 0x80 + code % 64)
end

function values.text(node, data, at)
    local codes, alphabet, padding = {}, node.alphabet, node.padding
    for place = 1, node.count do
        local code = take(data, at + (place - 1) * node.character_bits, node.character_bits)
        codes[place] = alphabet and alphabet:byte(code + 1) or code
    end
    local first, last = 1, node.count
    while first <= last and padding[codes[first]] do
        first = first + 1
    end
    while last >= first and padding[codes[last]] do
        last = last - 1
    end
    for place = first, last do
        codes[place] = codes[place] == 0 and node.nul or char(codes[place])
    end
    return (concat(codes, "", first, last):gsub("[\128-\255]", utf8_of))
end

return values
