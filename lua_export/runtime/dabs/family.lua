-- The formats "dabs", "dabs16" and "dabs12".
local channel = require("dabs.channel")
local definitions = require("definitions")
local display = require("core.display")
local lines = require("core.lines")
local protocols = require("core.protocols")
local reader = require("core.reader")
local summary = require("core.summary")
local words = require("dabs.words")

local DATA_BITS = definitions.dabs.data_bits
local floor = math.floor

local GLANCE = 2048 -- bits that decide whether a flow deserves a closer look
local ENOUGH = 30 -- bits that chance would have to get right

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

local function bad_words(unit, root)
    local names = {}
    for _, item in ipairs(root or {}) do
        for _, number in ipairs(unit.bad) do
            local overlaps = item.from < number * DATA_BITS and item.to > (number - 1) * DATA_BITS
            if overlaps and item.node.field and names[#names] ~= item.node.name then
                names[#names + 1] = item.node.name
            end
        end
    end
    local text = "dabs: bad parity or padding in word " .. table.concat(unit.bad, " and ")
    return text .. (names[1] and " (" .. table.concat(names, ", ") .. ")" or "")
end

local function add_message(packet, unit, place)
    local data, reading = lines.bytes_of(unit.data), {}
    if unit.format then
        reading = reader.one(protocols.node("dabs", unit.format.key), data, 0, #data)
    end
    if unit.sound then
        local text = summary.words(reading)
        display.record(packet.tree, reading[1], reading, place):set_text("DABS message: " .. text)
        return packet.line:record(text)
    end
    local tree = packet.tree:add(place(0, #unit.data), "Damaged message")
    if #unit.bad > 0 then
        packet.line:fault(tree, "bad_parity", bad_words(unit, reading[1]))
    else
        packet.line:fault(tree, "malformed", "dabs.type: the format identifier is unassigned")
    end
    display.doubtful(tree, reading, place)
end

local function dissect(packet, packing)
    local scan = channel.scanner(packing, packet.flow.transport == "udp")
    local found = lines.scan(packet, scan)
    for _, unit in ipairs(found) do
        local text = unit.spoilt and "dabs: a damaged idle word"
            or unit.cut_short and "dabs: the datagram before ends inside a message"
            or unit.skipped and ("dabs: skipped %d bits that are out of step"):format(
                unit.to - unit.from)
        if text then
            local from, to = math.max(unit.from - found.edge, 0), math.max(unit.to - found.edge, 0)
            local tree = display.framing(packet.tree, "skipped", packet.place(from, to))
            packet.line:fault(tree, "bytes_skipped", text)
        elseif not unit.idle then
            add_message(packet, unit, place_of(packet, packing, found, unit))
        end
    end
end

local function deserves_a_look(packing, sample)
    local head, step = sample:sub(1, GLANCE), packing.step
    if packing.serial then
        return head:find(packing.idle, 1, true)
    end
    for shift = 0, 8, 8 do
        local misfits = 0
        for at = shift, #head - step, step do
            misfits = misfits + (head:sub(at + 1, at + packing.lead):find("1") and 1 or 0)
        end
        if 8 * misfits * step <= #head then
            return true
        end
    end
    return false
end

-- Counters and sampled signals have words that lie close together; a message's do not.
local function is_telling(unit)
    local lowest, highest = math.huge, 0
    for at = 0, #unit.data - 1, DATA_BITS do
        local word = tonumber(unit.data:sub(at + 1, at + DATA_BITS), 2)
        lowest, highest = math.min(lowest, word), math.max(highest, word)
    end
    local is_spread = highest - lowest >= definitions.dabs.least_spread
    return is_spread and unit.format.telling and words.is_regular(unit)
end

local function recognises(packet, packing)
    local sample = lines.sample(packet)
    if not sample or not deserves_a_look(packing, sample) then
        return false
    end
    local evidence, covered = packing.idle and 0 or -ENOUGH, 0
    for _, unit in ipairs((channel.scanner(packing, false)({}, sample))) do
        local size = unit.to - unit.from
        if unit.idle or unit.sound then
            covered = covered + size
        end
        if unit.idle then
            evidence = evidence + DATA_BITS
        elseif unit.sound and is_telling(unit) then
            evidence = evidence + size - #unit.data + 2 -- checked bits, and those of the identifier
        end
    end
    return evidence >= ENOUGH and covered >= (packing.idle and 0.5 or 0.75) * #sample
end

local formats = {}
for name in pairs(definitions.dabs.packings) do
    local packing = words.packing(name)
    formats[name] = {
        column = "DABS",
        idle = "No message ends here",
        dissect = function(packet) return dissect(packet, packing) end,
        recognises = function(packet) return recognises(packet, packing) end,
    }
end
return formats
