-- The interpreter: reads bytes by a tree of nodes, and gives a tree of items.
--
-- Nothing is shown here, because a block that does not fit must give no values at all.
local bits = require("core.bits")
local items = require("core.items")
local rows = require("core.rows")
local values = require("core.values")

local take, POWER = bits.take, bits.POWER
local add, open, find = items.add, items.open, items.find
local byte, floor = string.byte, math.floor

local reader = {}
local read = {} -- by kind: function(node, at, holder) gives the bit at which the node ends

-- Of the reading under way: the bytes, the bit at which they end, and what has been noticed.
local data, limit, reading

local function fail(name, at, cause)
    error({ text = name .. " " .. cause, at = at })
end

local function need(name, at, count)
    if at + count > limit then
        local size = floor((at % 8 + count + 7) / 8)
        local left = floor(limit / 8) - floor(at / 8)
        fail(name, at, ("needs %d byte%s, %d left"):format(size, size == 1 and "" or "s", left))
    end
end

local function value_at(holder, path)
    local item = find(holder, path)
    return item and item.value
end

local function read_each(nodes, at, holder)
    for index = 1, #nodes do
        local node = nodes[index]
        at = node.read(node, at, holder)
    end
    return at
end

local function outside(node, value)
    return (node.minimum and value < node.minimum)
        or (node.maximum and value > node.maximum)
        or (node.below and value >= node.below)
end

-- Elements are most of the work, so each gets a `read` of its own that looks nothing up.
local function element(node)
    local decode, count, when, spare = node.decode, node.bits, node.when, node.spare
    local is_limited = node.minimum or node.maximum or node.below
    return function(_, at, holder)
        local to = at + count
        if to > limit then
            need(node.name, at, count)
        end
        if when and (value_at(holder, when) or 0) == 0 then
            return to
        end
        local value = decode(data, at, count)
        if value == nil then
            reading.valueless = node.name
        elseif is_limited and type(value) == "number" and outside(node, value) then
            items.add_remarked(holder, node, at, to, value, "out_of_range")
            reading.out_of_range = true
        elseif not spare or value ~= 0 then
            add(holder, node, at, to, value)
        end
        return to
    end
end

local function hex(from, to)
    return bits.hex(data:sub(floor(from / 8) + 1, floor(to / 8)))
end

local function add_surplus(node, from, to, holder)
    items.add_remarked(holder, node, from, to, hex(from, to), "beyond_edition")
    reading[node.key] = true
end

local function case_of(node, holder)
    local case = node.cases
    for _, path in ipairs(node.on) do
        case = case and case[value_at(holder, path)]
    end
    return case
end

-- Choices and views wait for the end of their holder: they may depend on fields after them.
local function settle_choice(node, holder)
    for index = 1, #holder do
        if holder[index].node == node then
            local case = case_of(node, holder) or node.otherwise
            local size = #holder
            case.read(case, holder[index].from, holder)
            if #holder > size then
                holder[index] = table.remove(holder)
            else
                table.remove(holder, index)
            end
            return
        end
    end
end

local function settle_view(node, holder)
    local under = find(holder, node.of)
    if under then
        local from = under.to - node.bits
        for _, constant in ipairs(node.constants) do
            if take(data, from + constant.at, constant.bits) ~= constant.value then
                return
            end
        end
        read.group(node, from, holder)
    end
end

local NONE = {}

local function close(item, at)
    local node = item.node
    item.to = at
    if node.choices then
        for _, choice in ipairs(node.choices) do
            settle_choice(choice, item)
        end
    end
    if node.views then
        for _, views in ipairs(node.views) do
            for _, view in ipairs(case_of(views, item) or NONE) do
                settle_view(view, item)
            end
        end
    end
    return at
end

function read.choice(node, at, holder)
    need(node.name, at, node.bits)
    add(holder, node, at, at + node.bits)
    return at + node.bits
end

function read.view(_, at)
    return at
end

read.beside = read.view -- a value that the carrier gives, not the bytes

function read.group(node, at, holder)
    if node.bits and at + node.bits > limit then
        need(node.name, at, node.bits)
    end
    if node.row and at % 8 == 0 then
        return open(holder, node, at, at + node.bits, data).to
    end
    local item = open(holder, node, at, limit)
    return close(item, read_each(node.members, at, item))
end

local function fx_octets_end(name, at)
    local to = at
    repeat
        to = to + 8
        need(name, at, to - at)
    until byte(data, floor(to / 8)) % 2 == 0
    return to
end

-- Where an extended item ends; nil if it is cut short, or has more parts than its edition.
local function parts_end(parts, at)
    for index = 1, #parts do
        local size = parts[index].bits
        at = at + size + -size % 8
        if at > limit then
            return nil
        elseif size % 8 == 0 or take(data, at - 1, 1) == 0 then
            return at
        end
    end
    return nil
end

function read.extended(node, at, holder)
    local row_end = node.row and at % 8 == 0 and parts_end(node.parts, at)
    if row_end then
        return open(holder, node, at, row_end, data).to
    end
    local item = open(holder, node, at, limit)
    for _, part in ipairs(node.parts) do
        need(node.name, at, part.bits)
        at = read_each(part.members, at, item)
        if part.bits % 8 == 0 then
            return close(item, at)
        end
        at = at + 1
        if take(data, at - 1, 1) == 0 then
            return close(item, at)
        end
    end
    local to = fx_octets_end(node.name, at)
    add_surplus(node.surplus, at, to, item)
    return close(item, to)
end

function read.repetitive(node, at, holder)
    local item, entry = open(holder, node, at, limit), node.entry
    if node.fx then
        repeat
            need(node.name, at, (entry.bits or 0) + 1)
            at = entry.read(entry, at, item)
            need(node.name, at, 1)
            at = at + 1
        until take(data, at - 1, 1) == 0
        return close(item, at)
    end
    local count
    if node.count_bits then
        need(node.name, at, node.count_bits)
        count, at = take(data, at, node.count_bits), at + node.count_bits
    else
        count = value_at(holder, node.counter) + node.plus
    end
    need(node.name, at, count * (entry.bits or 0))
    for _ = 1, count do
        at = entry.read(entry, at, item)
    end
    return close(item, at)
end

function read.rest(node, at, holder)
    add(holder, node, at, limit, hex(at, limit))
    return limit
end

local function explicit_end(node, at)
    need(node.name, at, 8)
    local size = take(data, at, 8)
    if size == 0 then
        fail(node.name, at, "has length 0, but the length counts itself")
    end
    need(node.name, at, size * 8)
    return at + size * 8
end

function read.explicit(node, at, holder)
    local to = explicit_end(node, at)
    add(holder, node, at, to, hex(at + 8, to))
    return to
end

-- A record with several UAPs has only their common slots until its selector is read.
local function slots_in_use(item)
    local node = item.node
    return node.selector and node.profiles[value_at(item, node.selector)] or node.slots
end

local function refuse_slot(item, number, at)
    local node = item.node
    if node.selector and slots_in_use(item) == node.slots then
        local selector = node.name .. "." .. table.concat(node.selector, ".")
        fail(selector, item.from, "is missing or names no UAP")
    end
    fail(node.name .. ".fspec", at, ("announces field %d, which is spare"):format(number))
end

local function read_slots(item, at)
    local node, from = item.node, at
    local width, slots = node.fspec_octets, node.slots
    if width then
        need(node.fspec.name, at, width * 8)
    end
    local to = width and at + width * 8 or fx_octets_end(node.fspec.name, at)
    add(item, node.fspec, from, to)
    local per_octet, number = width and 8 or 7, 0
    at = to
    for index = floor(from / 8) + 1, floor(to / 8) do
        local octet = byte(data, index)
        for place = 1, per_octet do
            if octet >= POWER[8 - place] then
                octet = octet - POWER[8 - place]
                local slot = slots[number + place] or slots_in_use(item)[number + place]
                if not slot then
                    refuse_slot(item, number + place, index * 8 - 8)
                end
                at = slot.read(slot, at, item)
            end
        end
        number = number + per_octet
    end
    return close(item, at)
end

function read.compound(node, at, holder)
    return read_slots(open(holder, node, at, limit), at)
end

function read.record(node, at, holder)
    local item = open(holder, node, at, limit)
    if read_slots(item, at) == item[1].to then
        fail(node.fspec.name, at, "announces no item")
    end
    return item.to
end

local function attempt(work, ...)
    local ok, result = pcall(work, ...)
    if not ok and type(result) ~= "table" then
        error(result, 0) -- a fault of ours, not of the data
    end
    return ok, result
end

function read.expansion(node, at, holder)
    local to, outer_limit, outer_reading = explicit_end(node, at), limit, reading
    limit, reading = to, {}
    local ok, stop = attempt(read_slots, open(holder, node, at, limit), at + 8)
    local noticed = reading
    limit, reading = outer_limit, outer_reading
    if ok and stop == to then
        for what in pairs(noticed) do
            reading[what] = true
        end
    else
        holder[#holder] = nil
        local item = open(holder, node, at, limit)
        item.to = to
        add_surplus(node.surplus, at + 8, to, item)
    end
    return to
end

-- One entry of random field sequencing: an FRN, and the item that it has in the record's UAP.
function read.sequenced(node, at, holder)
    need(node.name, at, 8)
    local frn = take(data, at, 8)
    local slot = slots_in_use(holder.parent)[frn]
    slot = slot and node.has[slot.key]
    if not slot then
        fail(node.name, at, ("names FRN %d, which is no item"):format(frn))
    end
    local item = open(holder, node, at, limit)
    item.to = slot.read(slot, at + 8, item)
    return item.to
end

-- Give a node, and all below it, what the functions above look up in them.
local function prepare(node)
    if node.read then
        return
    end
    node.decode = values[node.kind] and values[node.kind](node)
    node.read = node.decode and element(node) or read[node.kind]
    node.has = (node.members or node.entry) and {}
    for _, member in ipairs(node.members or NONE) do
        prepare(member)
        node.has[member.key] = member
        if member.kind == "choice" then
            node.choices = node.choices or {}
            table.insert(node.choices, member)
        end
    end
    for _, form in ipairs(node.forms or NONE) do
        prepare(form)
    end
    -- A whole layer has no key. Its carrier may add to it, or spread its bits among others.
    local may_be_row = node.key and (node.read == read.group or node.parts or node.kind == "view")
    node.row = may_be_row and rows.plan(node)
end

local TOP = { has = NONE }

local function read_one(node, at)
    return node.read(node, at, reading)
end

local function read_records(node, at)
    while at < limit do
        at = node.read(node, at, reading)
    end
    return at
end

local function run(work, node, bytes, first, stop)
    prepare(node)
    data, limit, reading = bytes, stop * 8, { node = TOP }
    local ok, result = attempt(work, node, first * 8)
    reading[ok and "to" or "fault"] = result
    return reading
end

-- Both give a reading of the bytes from offset `first` up to `stop`: a list of items with the bit
-- `to` at which they end, or with a `fault`, {text, at}. `extra`, `undecoded` and `out_of_range`
-- say whether some item is so, and `valueless` names a field whose bits are no value.
function reader.one(node, bytes, first, stop)
    return run(read_one, node, bytes, first, stop)
end

function reader.all(node, bytes, first, stop)
    return run(read_records, node, bytes, first, stop)
end

return reader
