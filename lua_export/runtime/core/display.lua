-- Puts items in Wireshark's tree. `place(from, to)` gives the TvbRange under those bits.
local items = require("core.items")
local protocols = require("core.protocols")
local rows = require("core.rows")

local experts = protocols.experts

local display = {}

-- For bytes that stand in the packet as they were read.
function display.place_in(tvb)
    local make_range = tvb.range
    local first, stop, range
    return function(from, to)
        from, to = from - from % 8, to + -to % 8
        if from ~= first or to ~= stop then -- flags share a byte, and ranges are slow to make
            first, stop, range = from, to, make_range(tvb, from / 8, (to - from) / 8)
        end
        return range
    end
end

function display.plain(value)
    if type(value) ~= "number" then
        return tostring(value)
    end
    local is_small_integer = value % 1 == 0 and value < 2 ^ 31 and value > -2 ^ 31
    return (is_small_integer and "%d" or "%.15g"):format(value)
end

function display.counted(number, noun)
    return ("%d %s%s"):format(number, noun, number == 1 and "" or "s")
end

local function escape(character)
    return ("\\x%02x"):format(character:byte(-1))
end

-- Text from the wire, with control characters as escapes.
function display.printable(text)
    if not text:find("[^ -~]") then
        return text
    end
    return (text:gsub("[\1-\31\127]", escape):gsub("\194[\128-\159]", escape))
end

function display.complain(tree, kind, text)
    tree:add_proto_expert_info(experts[kind], text)
end

-- One of the fields of the protocol "atcap".
function display.framing(tree, name, range, value)
    local field = protocols.framing(name).field
    return value and tree:add(field, range, value) or tree:add(field, range)
end

local REMARKS = { out_of_range = " is out of range", beyond_edition = " is beyond the edition" }

-- For a name that has a wider type in another edition or case.
local CONVERT = {
    string = display.plain,
    int64 = function(value) return Int64.new(value) end,
    double = function(value) return value:tonumber() end,
}

-- TreeItem's methods, which are slow to look up on each item.
local add, append_text = TreeItem.add, TreeItem.append_text

local function add_spare(tree, range, value)
    add(tree, range, "Spare bits: " .. display.plain(value))
end

local function add_row(tree, item, place)
    local row, from, value_of = item.node.row, item.from, rows.value
    local size, range = item.to - from, nil
    for index = 1, #row do
        local cell = row[index]
        if cell.to > size then
            return
        elseif cell.moves then
            range = place(from + cell.at, from + cell.to)
        end
        local node, value = cell.node, value_of(item, cell)
        if value and node.unit then
            append_text(add(tree, node.field, range, value), node.unit)
        elseif value and node.field then
            add(tree, node.field, range, value)
        elseif node.spare and value ~= 0 then
            add_spare(tree, range, value)
        end
    end
end

local function add_items(tree, holder, place)
    for index = 1, #holder do
        local item = holder[index]
        local node, value = item.node, item.value
        local field = node.field
        if value == nil then
            local range = place(item.from, item.to)
            local subtree = field and add(tree, field, range) or add(tree, range, node.title)
            if node.entry then
                append_text(subtree, (" (%d)"):format(#item))
            end
            local add_inside = item.data and add_row or add_items
            add_inside(subtree, item, place)
        elseif field then
            local convert, unit = node.convert, node.unit
            value = convert and CONVERT[convert](value) or value
            local leaf = add(tree, field, place(item.from, item.to), value)
            if unit then -- Wireshark 4.0 does not show the unit of a field that has fractions
                append_text(leaf, unit)
            end
            if item.remark == "borrowed" then
                leaf:set_generated()
            elseif item.remark then
                display.complain(leaf, item.remark, node.name .. REMARKS[item.remark])
            end
        elseif node.spare then
            add_spare(tree, place(item.from, item.to), value)
        end
    end
end
display.items = add_items

-- One record of a sound reading. Its fields cost time, so they are left out if nobody looks.
function display.record(tree, record, reading, place)
    local subtree = tree:add(record.node.proto, place(record.from, record.to))
    local remarked = reading.extra or reading.undecoded or reading.out_of_range
    if remarked or tree:referenced(record.node.handle) then
        add_items(subtree, record, place)
    end
    return subtree
end

local function add_doubtful(tree, holder, place)
    for _, item in ipairs(items.expanded(holder)) do
        local node, range = item.node, place(item.from, item.to)
        if item.value == nil then
            add_doubtful(tree:add(range, node.title), item, place)
        elseif node.field then
            local text = display.printable(display.plain(item.value))
            tree:add(range, ("%s: %s%s (?)"):format(node.title, text, node.unit or ""))
        end
    end
end

-- What could be read of damaged data, as mere text, which no filter, column or export takes up.
function display.doubtful(tree, reading, place)
    if #reading > 0 then
        local range = place(reading[1].from, reading[#reading].to)
        add_doubtful(tree:add(range, "What could be read; any of it may be wrong"), reading, place)
    end
end

return display
