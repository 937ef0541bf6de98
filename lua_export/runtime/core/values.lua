-- For each kind of element, a maker of its `decode(data, at, count)`, which gives the value of the
-- `count` bits at `at` in `data`, or nil for no value.
local bits = require("core.bits")
local tables = require("definitions").tables

local take, POWER = bits.take, bits.POWER
local char, concat, floor = string.char, table.concat, math.floor

local values, makers = {}, {}

local function take_signed(data, at, count)
    local raw = take(data, at, count)
    return raw >= POWER[count - 1] and raw - POWER[count] or raw
end

-- A Lua number may hold only 53 bits, so a wide one is read in two parts.
local function wide(take_high, new)
    return function(data, at, count)
        return new(take_high(data, at, count - 32)) * POWER[32] + take(data, at + count - 32, 32)
    end
end

function makers.number(node)
    local multiplier, divisor = node.multiplier, node.divisor
    local steps = node.signed and take_signed or take
    if node.bits > 32 then
        steps = wide(steps, divisor and tonumber or Int64.new)
    end
    if not divisor then
        return steps
    end
    local offset = node.offset * divisor
    return function(data, at, count)
        return (steps(data, at, count) * multiplier + offset) / divisor
    end
end

function makers.tabulated(node)
    local known
    return function(data, at, count)
        known = known or tables[node.table]()
        return known[count > 0 and take(data, at, count) + 1 or 1] or nil
    end
end

-- Digits are aligned to the right, so the first may have fewer bits, or none.
function makers.digits(node)
    return function(data, at, count)
        if count <= 28 then
            return node.layout:format(take(data, at, count))
        elseif node.digit == "%x" and at % 8 + count % 8 == 0 then
            return bits.hex(data:sub(at / 8 + 1, (at + count) / 8))
        end
        local parts, stop = {}, at + count
        for place = 1, node.count do
            local width = stop - (node.count - place) * node.digit_bits - at
            parts[place] = node.digit:format(width > 0 and take(data, at, width) or 0)
            at = at + math.max(width, 0)
        end
        return concat(parts)
    end
end

local function utf8_of(code)
    return code < 0x80 and char(code) or char(0xC0 + floor(code / 64), 0x80 + code % 64)
end

function makers.text(node)
    local width, characters, is_padding = node.character_bits, {}, {}
    for raw = 0, POWER[width] - 1 do
        local code = node.alphabet and node.alphabet:byte(raw + 1) or raw
        characters[raw] = code == 0 and node.nul or utf8_of(code)
        is_padding[raw] = node.padding[code]
    end
    local parts = {}
    return function(data, at, count)
        local size, last = 0, 0
        for from = at, at + count - width, width do
            local raw = take(data, from, width)
            if size > 0 or not is_padding[raw] then
                size = size + 1
                parts[size], last = characters[raw], is_padding[raw] and last or size
            end
        end
        return concat(parts, "", 1, last)
    end
end

function makers.rest()
    return function(data, at, count)
        return bits.hex(data:sub(floor(at / 8) + 1, floor((at + count) / 8)))
    end
end

function makers.explicit()
    local hex = makers.rest()
    return function(data, at, count)
        return hex(data, at + 8, count - 8)
    end
end

-- Gives a node its `decode`, and both ends of its range if it has either.
function values.prepare(node)
    node.decode = makers[node.kind] and makers[node.kind](node)
    if node.minimum or node.maximum or node.below then
        node.least = node.minimum or -math.huge
        node.most = math.min(node.maximum or math.huge, node.below or math.huge)
    end
end

return values
