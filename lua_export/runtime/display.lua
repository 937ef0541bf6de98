-- Puts items in Wireshark's tree. `place(from, to)` gives the TvbRange under those bits.
local protocols = require("protocols")

local experts = protocols.experts
local floor = math.floor

local display = {}

-- For bytes that stand in the packet as they were read.
function display.place_in(tvb)
    local first, stop, range
    return function(from, to)
        from, to = floor(from / 8), floor((to + 7) / 8)
        if from ~= first or to ~= stop then -- flags share a byte, and ranges are slow to make
            first, stop, range = from, to, tvb(from, to - from)
        end
        return range
    end
end

function display.plain(value)
    return type(value) == "number" and ("%.15g"):format(value) or tostring(value)
end

function display.counted(number, noun)
    return ("%d %s%s"):format(number, noun, number == 1 and "" or "s")
end

-- Text from the wire, with control characters as escapes.
function display.printable(text)
    local function escape(character)
        return ("\\x%02x"):format(character:byte(-1))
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

local function add_items(tree, holder, place)
    for index = 1, #holder do
        local item = holder[index]
        local node, value = item.node, item.value
        if value == nil then
            local range = place(item.from, item.to)
            local field = node.field
            local subtree = field and tree:add(field, range) or tree:add(range, node.title)
            if node.entry then
                subtree:append_text((" (%d)"):format(#item))
            end
            add_items(subtree, item, place)
        elseif node.field then
            value = node.convert and CONVERT[node.convert](value) or value
            local leaf = tree:add(node.field, place(item.from, item.to), value)
            if item.remark then
                display.complain(leaf, item.remark, node.name .. REMARKS[item.remark])
            elseif item.borrowed then
                leaf:set_generated()
            end
        elseif node.spare and value ~= 0 then
            tree:add(place(item.from, item.to), "Spare bits: " .. display.plain(value))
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
    for _, item in ipairs(holder) do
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
