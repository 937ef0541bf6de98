-- Puts records in Wireshark's tree: whole if it is shown, or else the fields that are asked for.
local demand = require("core.demand")
local display = require("core.display")
local items = require("core.items")
local protocols = require("core.protocols")
local roles = require("core.roles")
local shapes = require("core.shapes")
local summary = require("core.summary")
local ROLE_FIELDS = require("definitions").roles.fields

local byte, value_of, is_outside = string.byte, items.value, items.is_outside
-- TreeItem's methods, which are slow to look up on each item.
local add, append_text = TreeItem.add, TreeItem.append_text

local records = {}

-- For a name that has a wider type in another edition or case.
local CONVERT = {
    string = display.plain,
    int64 = function(value) return Int64.new(value) end,
    double = function(value) return value:tonumber() end,
}

local function add_value(tree, node, range, value)
    local convert, unit = node.convert, node.unit
    local leaf = add(tree, node.field, range, convert and CONVERT[convert](value) or value)
    if unit then -- Wireshark 4.0 does not show the unit of a field that has fractions
        append_text(leaf, node.clock and unit .. display.clock(value) or unit)
    end
    return leaf
end

local function remark(tree, item, value)
    if item.is_surplus then
        display.complain(tree, "beyond_edition", item.node.name .. " is beyond the edition")
    elseif is_outside(item.node, value) then
        display.complain(tree, "out_of_range", item.node.name .. " is out of range")
    end
end

local function add_items(tree, inside, data, from, place, are_borrowed)
    local span, range, octet -- neighbours in the same bytes share these: ranges are slow to make
    for index = 1, #inside do
        local item = inside[index]
        local by_octet, node = item.by_octet, item.node
        if by_octet and not are_borrowed then
            if span ~= item.span then
                local at = from + item.at
                span, range = item.span, place(at, at + item.bits)
                octet = byte(data, (at - at % 8) / 8 + 1)
            end
            add(tree, node.field, range, by_octet[octet])
        elseif item.inside then
            local at, field = from + item.at, node.field
            local whole = place(at, at + item.bits)
            local subtree = field and add(tree, field, whole) or add(tree, whole, node.title)
            if node.entry then
                append_text(subtree, (" (%d)"):format(#item.inside))
            end
            add_items(subtree, item.inside, data, at, place, are_borrowed)
        elseif node.field and item.decode then
            local at, size = from + item.at, item.bits
            local value = item.decode(data, at, size)
            if value then
                local its = span and span == item.span and range or place(at, at + size)
                local leaf = node.is_bare and add(tree, node.field, its, value)
                    or add_value(tree, node, its, value)
                if node.least or item.is_surplus then
                    remark(leaf, item, value)
                end
                if are_borrowed then
                    leaf:set_generated()
                end
            end
        elseif node.spare and items.is_set(item, data, from + item.at) then
            local at = from + item.at
            local text = "Spare bits: " .. display.plain(value_of(item, data, at))
            add(tree, place(at, at + item.bits), text)
        end
    end
end

local function add_asked_for(tree, record, place)
    local all, wanted, count = demand.items(record.shape)
    for number = 1, count do
        local item, at = all[wanted[number]], record.from + all.at[wanted[number]]
        local value = not item.inside and value_of(item, record.data, at)
        if value then
            add_value(tree, item.node, place(at, at + item.bits), value)
        elseif item.inside then
            add(tree, item.node.field, place(at, at + item.bits))
        end
    end
end

local function may_be_remarked(item)
    return item.is_surplus or item.node.least
end

-- Expert items are counted even where there is no tree.
local function add_remarks(tree, record)
    local shape = record.shape
    if shape.extra or shape.undecoded or shapes.out_of_range(record) then
        shape.remarked = shape.remarked or items.gather(shape, may_be_remarked)
        for index, item in ipairs(shape.remarked) do
            remark(tree, item, value_of(item, record.data, record.from + shape.remarked.at[index]))
        end
    end
end

-- A record's fields, straight under `tree`.
function records.fields(tree, record, place, are_borrowed)
    if demand.tree then
        add_items(tree, record.shape.inside, record.data, record.from, place, are_borrowed)
    else
        add_asked_for(tree, record, place)
    end
end

local function add_roles(tree, record, place)
    local holder = not demand.tree and tree
    for _, role in ipairs(ROLE_FIELDS) do
        local field = protocols.role_fields[role]
        if demand.tree or demand.has(field) then
            local value, at, size = roles.common(record, role)
            if value then
                holder = holder or add(tree, place(0, 0), "Role fields"):set_generated()
                add(holder, field, place(at, at + size), value)
            end
        end
    end
end

-- One sound record, which takes up `size` bits if its carrier adds to it. Gives its tree, and the
-- words of its label if that was made. The items of its `with` are shown as borrowed.
function records.show(tree, record, place, title, size)
    local node, words = record.shape.node, nil
    if demand.tree or demand.has(node.handle) then
        local range = place(record.from, record.from + (size or record.shape.bits))
        tree = add(tree, node.proto, range)
        if demand.tree or demand.labels(tree, node.proto) then
            words = summary.words(record)
            tree:set_text(title .. ": " .. words)
        end
        if record.with then
            records.fields(tree, record.with, place, true)
        end
        records.fields(tree, record, place)
    end
    if not demand.tree then
        add_remarks(tree, record)
    end
    if demand.common then
        add_roles(tree, record, place)
    end
    if roles.listener then
        roles.tell(demand.pinfo, record)
    end
    return tree, words
end

local function add_doubtful(tree, item, data, at, place)
    local node, range = item.node, place(at, at + item.bits)
    if not item.decode then
        local subtree = tree:add(range, node.title)
        for _, member in ipairs(item.inside or {}) do
            add_doubtful(subtree, member, data, at + member.at, place)
        end
    elseif node.field and value_of(item, data, at) then
        local text = display.printable(display.plain(value_of(item, data, at)))
        tree:add(range, ("%s: %s%s (?)"):format(node.title, text, node.unit or ""))
    end
end

-- What could be read of damaged data, as mere text, which no filter, column or export takes up.
function records.doubtful(tree, listed, place)
    local first, last = listed[1], listed[#listed]
    if demand.tree and first then
        local range = place(first.from, last.from + last.shape.bits)
        local subtree = tree:add(range, "What could be read; any of it may be wrong")
        for _, record in ipairs(listed) do
            add_doubtful(subtree, record.shape, record.data, record.from, place)
        end
    end
end

return records
