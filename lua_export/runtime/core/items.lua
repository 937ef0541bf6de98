-- Items, which say where a record's fields lie: {node, at, bits}, with `at` counted from the start
-- of the item around it. An item has a list of others `inside` it, or else it is a value.
--
-- Items hold no values, so records of one shape share them. A value is decoded when it is asked
-- for, by the item's `decode`. If a status bit says whether there is one, its `gate` is how far
-- away that bit lies. Neighbours with the same `span` lie in the same bytes. Some values can also
-- be looked up `by_octet`.
local bits = require("core.bits")

local items = {}

-- The value of an item that begins at bit `at` of `data`; nil if it has none there.
function items.value(item, data, at)
    return item.decode(data, at, item.bits)
end

-- Whether any of its bits is set. A wide number is an object, and never equals 0.
function items.is_set(item, data, at)
    local value = item.decode(data, at, item.bits)
    return value ~= 0 and (type(value) == "number" or bits.any(data, at, item.bits))
end

function items.child(inside, key)
    for index = #inside, 1, -1 do
        if inside[index].node.key == key then
            return inside[index]
        end
    end
    return nil
end

-- The value of one member of an item that begins at bit `at`.
function items.member(item, key, data, at)
    local member = items.child(item.inside, key)
    return member and items.value(member, data, at + member.at)
end

function items.is_outside(node, value)
    return type(value) == "number"
        and (value < node.least or value > node.most or value == node.below)
end

local function gather(found, inside, from, test, skips)
    for index = 1, #inside do
        local item = inside[index]
        if test(item) then
            local count = #found + 1
            found[count], found.at[count] = item, from + item.at
        end
        if item.inside and not (skips and skips(item.node)) then
            gather(found, item.inside, from + item.at, test, skips)
        end
    end
    return found
end

-- The items of a shape, at any depth, that pass a test; `at` lists their places in the record.
-- Nothing is taken from inside the nodes that it `skips`.
function items.gather(shape, test, skips)
    return gather({ at = {} }, shape.inside, 0, test, skips)
end

return items
