-- The interpreter: reads bytes by a tree of nodes, and gives a tree of items.
--
-- An item is {node, from, to} in bits, with a `value` or else with items of its own in its array
-- part. Nothing is shown here, because a block that does not fit must give no values at all.
local bits = require("bits")
local values = require("values")

local take, POWER = bits.take, bits.POWER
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

local function child(holder, key)
    for index = 1, #holder do
        if holder[index].node.key == key then
            return holder[index]
        end
    end
    return nil
end

-- The item at a path from this holder, or from the nearest one around it that has such a field.
local function find(holder, path)
    while holder and not holder.node.has[path[1]] do
        holder = holder.parent
    end
    for index = 1, #path do
        holder = holder and child(holder, path[index])
    end
    return holder
end

local function value_at(holder, path)
    local item = find(holder, path)
    return item and item.value
end

local function open(node, at, holder)
    local item = { node = node, from = at, to = limit, parent = holder }
    holder[#holder + 1] = item
    return item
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

local function element(node, at, holder)
    local to = at + node.bits
    if to > limit then
        need(node.name, at, node.bits)
    end
    if node.when and (value_at(holder, node.when) or 0) == 0 then
        return to
    end
    local value = node.decode(node, data, at)
    if value ~= nil then
        local item = { node = node, from = at, to = to, value = value }
        holder[#holder + 1] = item
        if node.limited and type(value) == "number" and outside(node, value) then
            item.remark, reading.out_of_range = "out_of_range", true
        end
    else
        reading.valueless = node.name
    end
    return to
end

local function add_bytes(node, from, to, holder)
    local value = bits.hex(data:sub(floor(from / 8) + 1, floor(to / 8)))
    local item = { node = node, from = from, to = to, value = value }
    holder[#holder + 1] = item
    return item
end

local function add_surplus(node, from, to, holder)
    add_bytes(node, from, to, holder).remark = "beyond_edition"
    reading[node.key] = true
end

-- Choices and views wait for the end of their holder: they may depend on fields after them.
local function settle_choice(node, holder)
    for index = 1, #holder do
        if holder[index].node == node then
            local case = node.cases
            for _, path in ipairs(node.on) do
                case = case and case[value_at(holder, path)]
            end
            case = case or node.otherwise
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
    for _, condition in ipairs(node.conditions) do
        if value_at(holder, condition.path) ~= condition.value then
            return
        end
    end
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

local function close(item, at)
    item.to = at
    local late = item.node.late
    for index = 1, late and #late or 0 do
        local settle = late[index].kind == "view" and settle_view or settle_choice
        settle(late[index], item)
    end
    return at
end

function read.choice(node, at, holder)
    need(node.name, at, node.bits)
    holder[#holder + 1] = { node = node, from = at, to = at + node.bits }
    return at + node.bits
end

function read.view(_, at)
    return at
end

read.beside = read.view -- a value that the carrier gives, not the bytes

function read.group(node, at, holder)
    if node.bits then
        need(node.name, at, node.bits)
    end
    local item = open(node, at, holder)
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

function read.extended(node, at, holder)
    local item = open(node, at, holder)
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
    local item, entry = open(node, at, holder), node.entry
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
    add_bytes(node, at, limit, holder)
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
    add_bytes(node, at + 8, to, holder).from = at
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
    item[1] = { node = node.fspec, from = from, to = to }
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
    return read_slots(open(node, at, holder), at)
end

function read.record(node, at, holder)
    local item = open(node, at, holder)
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
    local ok, stop = attempt(read_slots, open(node, at, holder), at + 8)
    local noticed = reading
    limit, reading = outer_limit, outer_reading
    if ok and stop == to then
        for what in pairs(noticed) do
            reading[what] = true
        end
    else
        holder[#holder] = nil
        local item = open(node, at, holder)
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
    local item = open(node, at, holder)
    item.to = slot.read(slot, at + 8, item)
    return item.to
end

-- Give a node, whose own nodes are prepared already, what the functions above look up in it.
function reader.prepare(node)
    node.decode = values[node.kind]
    node.read = node.decode and element or read[node.kind]
    node.limited = node.minimum or node.maximum or node.below
    node.has = {}
    for _, member in ipairs(node.members or {}) do
        node.has[member.key] = member
        if member.kind == "choice" or member.kind == "view" then
            node.late = node.late or {}
            table.insert(node.late, member)
        end
    end
    return node
end

local TOP = reader.prepare({})

local function read_records(node, at)
    while at < limit do
        at = node.read(node, at, reading)
    end
    return at
end

local function run(work, node, bytes, first, stop)
    data, limit, reading = bytes, stop * 8, { node = TOP }
    local ok, result = attempt(work, node, first * 8, reading)
    reading[ok and "to" or "fault"] = result
    return reading
end

-- Both give a reading of the bytes from offset `first` up to `stop`: a list of items with the bit
-- `to` at which they end, or with a `fault`, {text, at}. `extra`, `undecoded` and `out_of_range`
-- say whether some item is so, and `valueless` names a field whose bits are no value.
function reader.one(node, bytes, first, stop)
    return run(node.read, node, bytes, first, stop)
end

function reader.all(node, bytes, first, stop)
    return run(read_records, node, bytes, first, stop)
end

reader.child = child

function reader.value(holder, key)
    local item = child(holder, key)
    return item and item.value
end

return reader
