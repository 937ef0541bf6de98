-- The interpreter: reads a record by a tree of nodes, and gives its shape, which is an item.
--
-- Nothing is shown here, because a block that does not fit must give no values at all. Every bit
-- that steers the reading must be taken with `look`: shapes.lua relies on it.
local bits = require("core.bits")
local items = require("core.items")
local values = require("core.values")

local take, POWER, floor = bits.take, bits.POWER, math.floor

local reader = {}
local read = {} -- by kind: function(node, at, holder) gives the bit at which the node ends

local NONE = {}

-- Of the reading under way: the bytes, the bit at which they end, what has been noticed, the bits
-- that have been looked at, and how often something was asked of another field.
local data, limit, noticed, looks, questions

local function look(at, count)
    local key = at .. " " .. count
    if not looks[key] then
        looks[key], looks[#looks + 1] = true, { at = at, bits = count }
    end
    return count <= 40 and take(data, at, count)
end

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

-- A holder is the list `inside` an item that is being read.
local function add(holder, node, from, to, inside)
    local first, stop = floor(from / 8), math.ceil(to / 8)
    local item = {
        node = node, at = from - holder.from, bits = to - from, inside = inside,
        decode = not inside and values.decoder(node, from % 8) or nil,
        -- A whole layer has no key. Its carrier may spread its bits among others.
        span = holder.item.node.key and first * 65536 + stop,
    }
    item.by_octet = item.span and item.decode and values.by_octet(node, from % 8) or nil
    holder[#holder + 1] = item
    return item
end

local function open(holder, node, from)
    local inside = { from = from, parent = holder }
    inside.item = add(holder, node, from, limit, inside)
    return inside
end

-- The item at a path, and its place, from this holder or the nearest one that has such a field.
local function find(holder, path)
    questions = questions + 1
    while holder and not holder.item.node.has[path[1]] do
        holder = holder.parent
    end
    local inside, at, item = holder, holder and holder.from, nil
    for index = 1, #path do
        item = inside and items.child(inside, path[index])
        if not item then
            return nil
        end
        inside, at = item.inside, at + item.at
    end
    return item, at
end

local function value_at(holder, path)
    local item, at = find(holder, path)
    if not (item and item.decode) or (item.gate and look(at + item.gate, 1) == 0) then
        return nil
    end
    if item.bits > 0 then
        look(at, item.bits)
    end
    return items.value(item, data, at)
end

local function read_each(nodes, at, holder)
    for index = 1, #nodes do
        local node = nodes[index]
        at = node.read(node, at, holder)
    end
    return at
end

local function is_flag(item)
    return item and item.bits == 1 and item.node.kind == "number" and not item.node.divisor
        and not item.gate
end

local function read_element(node, at, holder)
    local to, when = at + node.bits, node.when
    need(node.name, at, node.bits)
    local status = when and #when == 1 and items.child(holder, when[1])
    if is_flag(status) then
        local item = add(holder, node, at, to)
        item.gate = holder.from + status.at - at
        item.decode, item.by_octet = values.gated(item.decode, item.gate), nil
    elseif not when or (value_at(holder, when) or 0) ~= 0 then
        add(holder, node, at, to)
    end
    return to
end

local function add_surplus(node, from, to, holder)
    add(holder, node, from, to).is_surplus = true
    noticed[node.key] = true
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
            case.read(case, holder.from + holder[index].at, holder)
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
    local under, at = find(holder, node.of)
    if under then
        local from = at + under.bits - node.bits
        for _, constant in ipairs(node.constants) do
            if look(from + constant.at, constant.bits) ~= constant.value then
                return
            end
        end
        read.group(node, from, holder)
    end
end

local function close(holder, at)
    local node = holder.item.node
    holder.item.bits = at - holder.from
    for _, choice in ipairs(node.choices or NONE) do
        settle_choice(choice, holder)
    end
    for _, views in ipairs(node.views or NONE) do
        for _, view in ipairs(case_of(views, holder) or NONE) do
            settle_view(view, holder)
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

-- Most items are the same inside wherever they have the same size, and are read only once.
local function read_shared(work, node, at, size, holder)
    local key = size and size * 8 + at % 8
    local inside = key and node.insides[key]
    if inside then
        add(holder, node, at, at + size, inside)
        return at + size
    end
    local before = questions
    inside = open(holder, node, at)
    local to = close(inside, work(node, at, inside))
    if key and questions == before then
        node.insides[key] = inside
    end
    return to
end

local function read_members(node, at, holder)
    return read_each(node.members, at, holder)
end

function read.group(node, at, holder)
    if node.bits then
        need(node.name, at, node.bits)
    end
    return read_shared(read_members, node, at, node.bits, holder)
end

local function fx_octets_end(name, at)
    local to = at
    repeat
        to = to + 8
        need(name, at, to - at)
    until look(to - 1, 1) == 0
    return to
end

-- The size of an extended item; nil if it is cut short, or has more parts than its edition.
local function parts_size(parts, from)
    local at = from
    for _, part in ipairs(parts) do
        at = at + part.bits + -part.bits % 8
        if at > limit then
            return nil
        elseif part.bits % 8 == 0 or look(at - 1, 1) == 0 then
            return at - from
        end
    end
    return nil
end

local function read_parts(node, at, holder)
    for _, part in ipairs(node.parts) do
        need(node.name, at, part.bits)
        at = read_each(part.members, at, holder)
        if part.bits % 8 == 0 then
            return at
        end
        at = at + 1
        if look(at - 1, 1) == 0 then
            return at
        end
    end
    local to = fx_octets_end(node.name, at)
    add_surplus(node.surplus, at, to, holder)
    return to
end

function read.extended(node, at, holder)
    return read_shared(read_parts, node, at, parts_size(node.parts, at), holder)
end

function read.repetitive(node, at, holder)
    local list, entry = open(holder, node, at), node.entry
    if node.fx then
        repeat
            need(node.name, at, (entry.bits or 0) + 1)
            at = entry.read(entry, at, list)
            need(node.name, at, 1)
            at = at + 1
        until look(at - 1, 1) == 0
        return close(list, at)
    end
    local count
    if node.count_bits then
        need(node.name, at, node.count_bits)
        count, at = look(at, node.count_bits), at + node.count_bits
    else
        count = value_at(holder, node.counter) + node.plus
    end
    need(node.name, at, count * (entry.bits or 0))
    for _ = 1, count do
        at = entry.read(entry, at, list)
    end
    return close(list, at)
end

function read.rest(node, at, holder)
    add(holder, node, at, limit)
    noticed.takes_the_rest = true
    return limit
end

local function explicit_end(node, at)
    need(node.name, at, 8)
    local size = look(at, 8)
    if size == 0 then
        fail(node.name, at, "has length 0, but the length counts itself")
    end
    need(node.name, at, size * 8)
    return at + size * 8
end

function read.explicit(node, at, holder)
    local to = explicit_end(node, at)
    add(holder, node, at, to)
    local reading = node.reading and holder.item.node.has[node.reading]
    return reading and reading.read(reading, at, holder) or to
end

-- A record with several UAPs has only their common slots until its selector is read.
local function slots_in_use(holder)
    local node = holder.item.node
    return node.selector and node.profiles[value_at(holder, node.selector)] or node.slots
end

local function refuse_slot(holder, number, at)
    local node = holder.item.node
    if node.selector and slots_in_use(holder) == node.slots then
        local selector = node.name .. "." .. table.concat(node.selector, ".")
        fail(selector, holder.from, "is missing or names no UAP")
    end
    fail(node.name .. ".fspec", at, ("announces field %d, which is spare"):format(number))
end

local function read_slots(holder, from)
    local node = holder.item.node
    local width, slots = node.fspec_octets, node.slots
    local at, per_octet, octets = from, width and 8 or 7, {}
    repeat
        need(node.fspec.name, from, width and width * 8 or at + 8 - from)
        octets[#octets + 1], at = look(at, 8), at + 8
    until #octets == width or (not width and octets[#octets] % 2 == 0)
    add(holder, node.fspec, from, at, NONE)
    for index, octet in ipairs(octets) do
        for place = 1, per_octet do
            if octet >= POWER[8 - place] then
                octet = octet - POWER[8 - place]
                local number = (index - 1) * per_octet + place
                local slot = slots[number] or slots_in_use(holder)[number]
                if not slot then
                    refuse_slot(holder, number, from + index * 8 - 8)
                end
                at = slot.read(slot, at, holder)
            end
        end
    end
    return close(holder, at)
end

function read.compound(node, at, holder)
    return read_slots(open(holder, node, at), at)
end

function read.record(node, at, holder)
    local record = open(holder, node, at)
    local to = read_slots(record, at)
    if to == at + record[1].bits then
        fail(node.fspec.name, at, "announces no item")
    end
    return to
end

local function attempt(work, ...)
    local ok, result = pcall(work, ...)
    if not ok and type(result) ~= "table" then
        error(result, 0) -- a fault of ours, not of the data
    end
    return ok, result
end

-- The content of an expansion that has no FSPEC.
local function read_row(holder, at)
    return close(holder, read_each(holder.item.node.slots, at, holder))
end

function read.expansion(node, at, holder)
    local to, outer_limit, outer = explicit_end(node, at), limit, noticed
    limit, noticed = to, {}
    local read_content = node.fspec and read_slots or read_row
    local ok, stop = attempt(read_content, open(holder, node, at), at + 8)
    local inner = noticed
    limit, noticed = outer_limit, outer
    if ok and stop == to then
        for what in pairs(inner) do
            noticed[what] = true
        end
    else
        holder[#holder] = nil
        local undecoded = open(holder, node, at)
        undecoded.item.bits = to - at
        add_surplus(node.surplus, at + 8, to, undecoded)
    end
    return to
end

-- One entry of random field sequencing: an FRN, and the item that it has in the record's UAP.
function read.sequenced(node, at, holder)
    need(node.name, at, 8)
    local frn = look(at, 8)
    local slot = slots_in_use(holder.parent)[frn]
    slot = slot and node.has[slot.key]
    if not slot then
        fail(node.name, at, ("names FRN %d, which is no item"):format(frn))
    end
    local entry = open(holder, node, at)
    local to = slot.read(slot, at + 8, entry)
    entry.item.bits = to - at
    return to
end

-- Give a node, and all below it, what the functions above look up in them.
local function prepare(node)
    if node.read then
        return
    end
    values.prepare(node)
    node.read = read[node.kind] or read_element
    node.has = (node.members or node.entry) and {}
    node.insides = node.members and {}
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
end

local TOP = { node = { has = NONE } }

-- The shape of the record at offset `first`, and the {at, bits} that decided it, in order. A shape
-- with a `fault`, {text, at}, has what could be read. `extra` and `undecoded` say that some item is
-- so, and `takes_the_rest` that the shape depends on `stop`.
function reader.shape(node, bytes, first, stop)
    prepare(node)
    data, limit, noticed, looks, questions = bytes, stop * 8, {}, {}, 0
    local top = { item = TOP, from = first * 8 }
    local ok, result = attempt(node.read, node, top.from, top)
    local shape = top[1] or add(top, node, top.from, limit, NONE)
    for what in pairs(noticed) do
        shape[what] = true
    end
    shape.fault = not ok and result or nil
    return shape, looks
end

return reader
