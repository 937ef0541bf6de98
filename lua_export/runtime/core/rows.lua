-- Rows: groups and extended items whose members are plain values at fixed places.
--
-- They hold most fields, and nothing in them can misfit. So reading only measures a row and leaves
-- the bytes in its item's `data`; each value is decoded when it is shown or asked for.
local take = require("core.bits").take

local rows = {}

local function is_plain(member)
    local is_limited = member.minimum or member.maximum or member.below
    return member.decode and member.kind ~= "tabulated" and not is_limited and not member.convert
end

-- The cells of a node's row, or nil if it is none. A cell `moves` if it lies in other bytes than
-- the one before it, and has a `gate` if a status bit says whether it holds a value.
function rows.plan(node)
    local row, places, at, span = { with_roles = {} }, {}, 0, nil
    for _, part in ipairs(node.parts or { node }) do
        for _, member in ipairs(part.members) do
            local gate = member.when and #member.when == 1 and places[member.when[1]]
            if not is_plain(member) or (member.when and not gate) then
                return nil
            end
            local to = at + member.bits
            local bytes = math.floor(at / 8) .. " " .. math.ceil(to / 8)
            row[#row + 1] = { node = member, at = at, to = to, gate = gate, moves = bytes ~= span }
            row.with_roles[#row.with_roles + 1] = member.role and row[#row]
            places[member.key], at, span = member.bits == 1 and at, to, bytes
        end
        at = at + (node.parts and -at % 8 or 0) -- the FX bit
    end
    return row
end

-- nil if the cell's part is not sent, or its status bit is clear.
function rows.value(item, cell)
    local data, from = item.data, item.from
    if from + cell.to > item.to or (cell.gate and take(data, from + cell.gate, 1) == 0) then
        return nil
    end
    return cell.node.decode(data, from + cell.at, cell.to - cell.at)
end

return rows
