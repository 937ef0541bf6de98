-- The formats "dabs", "dabs16" and "dabs12".
local channel = require("dabs.channel")
local definitions = require("definitions")
local display = require("core.display")
local identifications = require("core.identifications")
local items = require("core.items")
local lines = require("core.lines")
local protocols = require("core.protocols")
local recognises = require("dabs.recognise")
local records = require("core.records")
local shapes = require("core.shapes")
local words = require("dabs.words")

local DATA_BITS = definitions.dabs.data_bits
local floor = math.floor

-- The places of a message's data bits, among its parity bits and padding.
local function place_of(packet, packing, found, unit)
    local place, first = packet.place, unit.from - found.edge
    if first < 0 then
        first = unit.from % 8
        local bytes = lines.bytes_of(found.line:sub(unit.from - first + 1, unit.to))
        place = display.place_in(lines.tab(bytes, "Reassembled DABS message"))
    end
    local function on_line(bit)
        return first + floor(bit / DATA_BITS) * packing.step + packing.lead + bit % DATA_BITS
    end
    return function(from, to)
        if to - from >= #unit.data then
            return place(first, first + unit.to - unit.from)
        end
        return place(on_line(from), to > from and on_line(to - 1) + 1 or on_line(from))
    end
end

local function bad_words(unit, record)
    local names = {}
    for _, item in ipairs(record and record.shape.inside or {}) do
        for _, number in ipairs(unit.bad) do
            local to = number * DATA_BITS
            local overlaps = item.at < to and item.at + item.bits > to - DATA_BITS
            local is_shown = item.node.field
                and (item.inside or items.value(item, record.data, item.at))
            if overlaps and is_shown and names[#names] ~= item.node.name then
                names[#names + 1] = item.node.name
            end
        end
    end
    local text = "dabs: bad parity or padding in word " .. table.concat(unit.bad, " and ")
    return text .. (names[1] and " (" .. table.concat(names, ", ") .. ")" or "")
end

local function add_message(packet, unit, place)
    local data = lines.bytes_of(unit.data)
    local record = unit.format
        and shapes.one(protocols.node("dabs", unit.format.key), data, 0, #data)
    if unit.sound and not unit.doubt then
        local _, made = records.show(packet.tree, record, place, "DABS message")
        return packet.line:record(record, nil, made)
    end
    local tree = packet.tree:add(place(0, #unit.data), "Damaged message")
    if unit.doubt then
        packet.line:fault(tree, "malformed", unit.doubt .. ", so it may be parts of two")
    elseif #unit.bad > 0 then
        packet.line:fault(tree, "bad_parity", bad_words(unit, record))
    else
        packet.line:fault(tree, "malformed", "dabs.type: the format identifier is unassigned")
    end
    records.doubtful(tree, { record or nil }, place)
end

local function dissect(packet, packing)
    local scan = channel.scanner(packing, packet.flow.transport == "udp")
    local found = lines.scan(packet, scan, true)
    if found.is_broken then
        packet.line:fault(packet.tree, "bytes_skipped",
            "dabs: a datagram is lost or out of order: the IP identification skips")
    end
    for _, unit in ipairs(found) do
        local text = unit.spoilt and "dabs: a damaged idle word"
            or unit.cut_short and "dabs: the datagram before ends inside a message"
            or unit.skipped and ("dabs: skipped %d bits that are out of step"):format(
                unit.to - unit.from)
        if text then
            local from, to = math.max(unit.from - found.edge, 0), math.max(unit.to - found.edge, 0)
            local tree = display.framing(packet.tree, "skipped", packet.place, from, to)
            packet.line:fault(tree, "bytes_skipped", text)
        elseif not unit.idle then
            add_message(packet, unit, place_of(packet, packing, found, unit))
        end
    end
end

local formats = {}
for name in pairs(definitions.dabs.packings) do
    -- Recognition takes damage at face value; dissecting doubts it.
    local packing, wary = words.packing(name), words.packing(name)
    wary.is_wary = true
    formats[name] = {
        column = "DABS",
        idle = "No message ends here",
        dissect = function(packet) return dissect(packet, wary) end,
        recognises = function(flow, sample) return recognises(packing, flow, sample) end,
    }
end
return { formats = formats, forget = identifications.forget }
