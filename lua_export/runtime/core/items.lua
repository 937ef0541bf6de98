-- Items, which are what reading gives: {node, from, to} in bits, with a `value` or else with items
-- of their own in the array part.
--
-- Making tables would take longer than reading, so they are used again: an item lasts only until
-- `recycle` is called, which is at the next packet.
local rows = require("core.rows")

local items = {}

local MOST_KEPT = 4096

local leaves, holders, leaves_used, holders_used = {}, {}, 0, 0

function items.recycle()
    leaves_used, holders_used = 0, 0
end

function items.add(holder, node, from, to, value)
    leaves_used = leaves_used + 1
    local item = leaves[leaves_used]
    if item then
        item.node, item.from, item.to, item.value = node, from, to, value
    else
        item = { node = node, from = from, to = to, value = value }
        leaves[leaves_used] = leaves_used <= MOST_KEPT and item or nil
    end
    holder[#holder + 1] = item
end

-- A `remark` names the expert item that goes with the value.
function items.add_remarked(holder, node, from, to, value, remark)
    holder[#holder + 1] = { node = node, from = from, to = to, value = value, remark = remark }
end

function items.open(holder, node, from, to, data)
    holders_used = holders_used + 1
    local item = holders[holders_used]
    if item then
        for index = #item, 1, -1 do
            item[index] = nil
        end
        item.node, item.from, item.to, item.parent, item.data = node, from, to, holder, data
    else
        item = { node = node, from = from, to = to, parent = holder, data = data }
        holders[holders_used] = holders_used <= MOST_KEPT and item or nil
    end
    holder[#holder + 1] = item
    return item
end

-- The holder, with items for the values of its row if it is one that has only been measured.
function items.expanded(holder)
    if holder.data then
        for _, cell in ipairs(holder.node.row) do
            local value = rows.value(holder, cell)
            if value ~= nil and not (cell.node.spare and value == 0) then
                items.add(holder, cell.node, holder.from + cell.at, holder.from + cell.to, value)
            end
        end
        holder.data = nil
    end
    return holder
end

local function child(holder, key)
    items.expanded(holder)
    for index = #holder, 1, -1 do
        if holder[index].node.key == key then
            return holder[index]
        end
    end
    return nil
end
items.child = child

function items.value(holder, key)
    local item = child(holder, key)
    return item and item.value
end

-- The item at a path from this holder, or from the nearest one around it that has such a field.
function items.find(holder, path)
    while holder and not holder.node.has[path[1]] do
        holder = holder.parent
    end
    for index = 1, #path do
        holder = holder and child(holder, path[index])
    end
    return holder
end

return items
