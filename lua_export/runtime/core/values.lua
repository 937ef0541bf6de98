-- Decoders: `decode(data, at, count)` gives the value of the `count` bits at `at` in `data`, or nil
-- for no value. Each is made for one node, and for the bits that it must `skip` in its first byte.
local bits = require("core.bits")
local is_outside = require("core.items").is_outside
local tables = require("definitions").tables

local take, POWER = bits.take, bits.POWER
local char, format, sub = string.char, string.format, string.sub
local concat, floor = table.concat, math.floor

local values, makers = {}, {}

local MOST_TEXTS = 1024 -- that a field remembers

local function integer(skip, count, is_signed)
    local unsigned, half = bits.taker(skip, count), POWER[count - 1]
    return is_signed and function(data, at)
        local raw = unsigned(data, at)
        return raw >= half and raw - 2 * half or raw
    end or unsigned
end

-- A Lua number may hold only 53 bits, so a wide one is read in two parts.
local function wide(skip, node)
    local count, new = node.bits, node.divisor and tonumber or Int64.new
    local high = integer(skip, count - 32, node.signed)
    return function(data, at)
        return new(high(data, at)) * POWER[32] + take(data, at + count - 32, 32)
    end
end

function makers.number(node, skip)
    local multiplier, divisor = node.multiplier, node.divisor
    local steps = node.bits > 32 and wide(skip, node) or integer(skip, node.bits, node.signed)
    if not divisor then
        return steps
    end
    local offset = node.offset * divisor
    return function(data, at)
        return (steps(data, at) * multiplier + offset) / divisor
    end
end

function makers.tabulated(node, skip)
    local raw = bits.taker(skip, node.bits)
    return function(data, at)
        node.values = node.values or tables[node.table]()
        return node.values[raw(data, at) + 1] or nil
    end
end

-- Digits are aligned to the right, so the first may have fewer bits, or none.
function makers.digits(node, skip)
    if node.bits <= 28 then
        local layout, raw = node.layout, bits.taker(skip, node.bits)
        return function(data, at) return format(layout, raw(data, at)) end
    end
    return function(data, at, count)
        if node.digit == "%x" and at % 8 + count % 8 == 0 then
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

local function spelling(node)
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

-- The same call signs come again and again.
function makers.text(node, skip)
    local spell, size = spelling(node), math.ceil((skip + node.bits) / 8)
    local known, count = {}, 0
    return function(data, at)
        local first = (at - skip) / 8
        local raw = sub(data, first + 1, first + size)
        if not known[raw] then
            if count == MOST_TEXTS then
                known, count = {}, 0
            end
            known[raw], count = spell(data, at, node.bits), count + 1
        end
        return known[raw]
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

-- nil for a node that is no value.
function values.decoder(node, skip)
    local decoders = node.decoders
    if decoders and not decoders[skip] then
        decoders[skip] = makers[node.kind](node, skip)
    end
    return decoders and decoders[skip]
end

local by_octet = {}

-- Most of a tree is flags and small codes. For those, a table of the value by its byte.
function values.by_octet(node, skip)
    if node.kind ~= "number" or skip + node.bits > 8 or not (node.field and node.is_bare)
        or node.signed or node.divisor or node.least then
        return nil
    end
    local key = node.bits * 8 + skip
    if not by_octet[key] then
        by_octet[key] = {}
        for octet = 0, 255 do
            by_octet[key][octet] = floor(take(char(octet), skip, node.bits))
        end
    end
    return by_octet[key]
end

-- For a value that is there only if the status bit, `distance` bits from it, is set.
function values.gated(decode, distance)
    return function(data, at, count)
        return take(data, at + distance, 1) == 1 and decode(data, at, count) or nil
    end
end

-- Whether a number whose first byte is `octet` lies in its range, whatever its other bits are.
local function is_surely_inside(node, skip, octet)
    local decode, more = values.decoder(node, skip), floor((skip + node.bits - 1) / 8)
    for _, filler in ipairs({ "\0", "\255" }) do
        if is_outside(node, decode(char(octet) .. filler:rep(more), skip, node.bits)) then
            return false
        end
    end
    return true
end

-- By a value's first byte: true if that alone shows it to be in range, as it mostly does.
function values.surely_inside(node, skip)
    node.surely_inside[skip] = node.surely_inside[skip] or setmetatable({}, {
        __index = function(known, octet)
            known[octet] = node.kind == "number" and is_surely_inside(node, skip, octet)
            return known[octet]
        end,
    })
    return node.surely_inside[skip]
end

-- The extremes of a number, signed or not, begin with one of these bytes.
local function can_leave_range(node)
    local inside = values.surely_inside(node, 0)
    return not (inside[0x00] and inside[0x7F] and inside[0x80] and inside[0xFF])
end

-- Gives a node room for its decoders, and both ends of its range if its bits can exceed one. A
-- value `is_bare` if it goes into the tree as it is.
function values.prepare(node)
    node.decoders = makers[node.kind] and {}
    node.is_bare = not (node.unit or node.convert)
    if node.minimum or node.maximum or node.below then
        node.least = node.minimum or -math.huge
        node.most = math.min(node.maximum or math.huge, node.below or math.huge)
        node.surely_inside = {}
        if not can_leave_range(node) then
            node.least, node.most, node.surely_inside = nil, nil, nil
        end
    end
end

return values
