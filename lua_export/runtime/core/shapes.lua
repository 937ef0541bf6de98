-- Cuts bytes into records, {shape, data, from}: the items, the bytes, and the record's first bit.
--
-- A sender's records have few shapes, and a few bits decide which: the FSPEC, FX bits, counts and
-- selectors. The reader says which bits it looked at, and those become a path in a tree of
-- decisions, {index, modulus, unit}, that ends at the shape. Most records are never read at all.
local bits = require("core.bits")
local items = require("core.items")
local reader = require("core.reader")
local values = require("core.values")

local byte, POWER, is_outside = string.byte, bits.POWER, items.is_outside

local shapes = {}

-- Real senders need a few hundred shapes. Noise has no end of them, so all are then forgotten.
local MOST_REMEMBERED = 200000 -- bytes of records, and octets that lead to them

local known, remembered = {}, 0 -- by node: the first decision, or its only shape

local function remember(node, shape, looks, data, from)
    remembered = remembered + shape.bits / 8
    if remembered > MOST_REMEMBERED then
        known, remembered = {}, 0
    end
    local branch, key = known, node
    for _, look in ipairs(looks) do
        local at, stop = look.at, look.at + look.bits
        while at < stop do
            local skip = at % 8
            local count = math.min(8 - skip, stop - at)
            branch[key] = branch[key] or {
                index = math.floor((at - from) / 8) + 1,
                modulus = POWER[8 - skip],
                unit = POWER[8 - skip - count],
            }
            branch = branch[key]
            key, at = bits.take(data, at, count) * branch.unit, at + count
        end
    end
    branch[key] = shape
end

-- Where an octet leads in which only some bits count. Next time the whole octet will do.
local function branch_for(decision, octet)
    local branch = octet and decision[octet % decision.modulus - octet % decision.unit]
    if branch then
        decision[octet], remembered = branch, remembered + 1
    end
    return branch
end

local function shape_at(node, data, first, stop)
    local shape = known[node]
    local index = shape and shape.index
    while index do
        local octet = byte(data, first + index)
        shape = shape[octet] or branch_for(shape, octet)
        index = shape and shape.index
    end
    if shape and shape.bits <= (stop - first) * 8 then
        return shape
    end
    local looks
    shape, looks = reader.shape(node, data, first, stop)
    if not (shape.fault or shape.takes_the_rest) then
        remember(node, shape, looks, data, first * 8)
    end
    return shape
end

-- The record at offset `first`, which may reach up to `stop`.
function shapes.one(node, data, first, stop)
    return { shape = shape_at(node, data, first, stop), data = data, from = first * 8 }
end

-- The records that fill the bytes. If the last has a fault, that is the list's `fault` too.
function shapes.all(node, data, first, stop)
    local records, count = {}, 0
    while first < stop do
        local shape = shape_at(node, data, first, stop)
        count = count + 1
        records[count] = { shape = shape, data = data, from = first * 8 }
        if shape.fault then
            records.fault = shape.fault
            break
        end
        first = first + shape.bits / 8
    end
    return records
end

-- Makes a function that gives the first node of a record for which `holds(item, data, at)`.
-- It looks only at the items that `may_hold`, which are listed once for each shape.
local function search(may_hold, holds, skips)
    return function(record)
        local shape = record.shape
        if not shape[holds] then
            shape[holds] = items.gather(shape, may_hold, skips)
        end
        local listed, data, from = shape[holds], record.data, record.from
        for index = 1, #listed do
            if holds(listed[index], data, from + listed.at[index]) then
                return listed[index].node
            end
        end
        return nil
    end
end

local function has_range(item)
    return item.node.least
end

local function ranged_in(shape)
    local ranged = items.gather(shape, has_range)
    ranged.octets, ranged.surely_inside = {}, {}
    for index, item in ipairs(ranged) do
        local at = ranged.at[index]
        ranged.octets[index] = math.floor(at / 8) + 1
        ranged.surely_inside[index] = values.surely_inside(item.node, at % 8)
    end
    shape.ranged = ranged
    return ranged
end

-- A search like the others, but quicker: it is made of every record, whatever is asked for.
function shapes.out_of_range(record)
    local ranged = record.shape.ranged or ranged_in(record.shape)
    local data, first = record.data, record.from / 8
    local octets, surely_inside = ranged.octets, ranged.surely_inside
    for index = 1, #octets do
        if not surely_inside[index][byte(data, first + octets[index]) or 0] then
            local item = ranged[index]
            if is_outside(item.node, items.value(item, data, record.from + ranged.at[index])) then
                return item.node
            end
        end
    end
    return nil
end

-- Expansions and registers have editions of their own, so their spare bits are passed over.
shapes.set_spare = search(
    function(item) return item.node.spare end,
    items.is_set,
    function(node) return node.kind == "expansion" or node.kind == "view" end)

-- A field whose bits stand for no value.
shapes.valueless = search(
    function(item) return item.node.table end,
    function(item, data, at)
        local is_sent = not item.gate or bits.take(data, at + item.gate, 1) == 1
        return is_sent and items.value(item, data, at) == nil
    end)

return shapes
