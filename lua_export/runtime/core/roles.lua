-- Roles: the address, the level and so on, in whichever of a record's fields has them.
--
-- A record may take what it lacks from another, which is its `with`.
local items = require("core.items")
local rules = require("definitions").roles

local roles = {}

local function has_role(item)
    return item.node.role and not item.inside
end

local function is_list(node)
    return node.entry
end

local function number_in_order(node, numbers, count)
    numbers[node.name], count = numbers[node.name] or count, count + 1
    for _, below in ipairs(node.members or node.forms or {}) do
        count = number_in_order(below, numbers, count)
    end
    return count
end

-- By role: {node, decode, at, bits, next}, in declared order. A value in a list does not speak for
-- its record.
local function places_in(shape)
    local root, found, listed = shape.node, items.gather(shape, has_role, is_list), {}
    if not root.declared then
        root.declared = {}
        number_in_order(root, root.declared, 0)
    end
    for index, item in ipairs(found) do
        listed[index] = {
            node = item.node, decode = item.decode, at = found.at[index], bits = item.bits,
            rank = root.declared[item.node.name],
        }
    end
    table.sort(listed, function(one, other) return one.rank > other.rank end)
    local places = {}
    for _, place in ipairs(listed) do
        local role = place.node.role
        place.next, places[role] = places[role], place
    end
    shape.roles = places
    return places
end

function roles.of(shape)
    return shape.roles or places_in(shape)
end

-- The first value of a role, its node and its bits. A blank text is no value.
local function first(record, role)
    local place = (record.shape.roles or places_in(record.shape))[role]
    while place do
        local at = record.from + place.at
        local value = place.decode(record.data, at, place.bits)
        if value and value ~= "" then
            return value, place.node, at, place.bits
        end
        place = place.next
    end
    if record.with then
        return first(record.with, role)
    end
    return nil
end
roles.first = first

-- Calls `visit(node, value)` for every value of a role.
function roles.each(record, role, visit)
    while record do
        local place = (record.shape.roles or places_in(record.shape))[role]
        while place do
            local value = place.decode(record.data, record.from + place.at, place.bits)
            if value then
                visit(place.node, value)
            end
            place = place.next
        end
        record = record.with
    end
end

-- The value of the field `atcap.ROLE`, and its bits.
function roles.common(record, role)
    local value, node, at, size = first(record, role)
    if role == "address" and type(value) == "string" then
        value = tonumber(value, 16)
    elseif role == "level" and value then
        value = value / rules.per_flight_level[node.bare_unit]
    end
    return value, at, size
end

-- Until this is called with nil, `listener(pinfo, values)` is told of every sound record: its
-- `protocol`, and its role fields under their last names.
function roles.listen(listener)
    roles.listener = listener
end

function roles.tell(pinfo, record)
    local told = { protocol = record.shape.node.name }
    for _, role in ipairs(rules.fields) do
        told[role] = roles.common(record, role)
    end
    roles.listener(pinfo, told)
end

return roles
