-- The formats "asterix" and "oradis": blocks in datagrams and in TCP streams.
local blocks = require("asterix.blocks")
local definitions = require("definitions")
local demand = require("core.demand")
local display = require("core.display")
local editions = require("asterix.editions")
local items = require("core.items")
local preferences = require("asterix.preferences")
local protocols = require("core.protocols")
local recognise = require("asterix.recognise")
local records = require("core.records")
local shapes = require("core.shapes")

local rules = definitions.asterix
local categories, counted = rules.categories, display.counted

-- A longer block is waited for only if no good one begins inside it.
local USUAL_LENGTH = 2048

-- `packet` is {tvb, data, pinfo, number, is_visited, flow, tree, place, line}.

local function add_bytes(packet, name, first, stop, suffix)
    return display.framing(packet.tree, name, packet.place, first * 8, stop * 8, nil, suffix)
end

local function add_header(packet, tree, name, first)
    if demand.common then
        local header = shapes.one(protocols.framing(name), packet.data, first, #packet.data)
        records.fields(tree, header, packet.place)
    end
end

-- A shape that has only the source of this one, or false.
local function source_in(shape)
    if shape.source == nil then
        local item = items.child(shape.inside, rules.source_item)
        shape.source = item and { node = shape.node, inside = { item } } or false
    end
    return shape.source
end

-- The later records of a block may leave out the source, which is then that of the one before.
local function complete_sources(reading)
    local source
    for _, record in ipairs(reading) do
        local own = source_in(record.shape)
        if own then
            source = { shape = own, data = record.data, from = record.from }
        else
            record.with = source
        end
    end
end

local function add_records(packet, tree, block, name)
    local category, line = categories[block.category], packet.line
    local choice = editions.choose(packet, block)
    local reading = editions.read(block, choice.edition)
    if reading.fault then
        local text = ("%s (edition %s)"):format(reading.fault.text, choice.edition)
        local at = math.min(reading.fault.at, block.stop * 8 - 8)
        local rest = demand.tree and tree:add(packet.place(at, block.stop * 8), "Undecoded")
        line:fault(rest or tree, "malformed", text)
    elseif choice.unfitting then
        local text = "%s: no known edition fits this sender, so this block fits %s by accident"
        line:fault(tree, "no_edition_fits", text:format(name, choice.edition),
                   name .. ": no known edition fits")
    end
    if reading.fault or choice.unfitting then
        return records.doubtful(tree, reading, packet.place)
    end
    local why = demand.common and " (" .. choice.why .. ")"
    local edition = display.framing(tree, "edition", packet.place, 0, 0, choice.edition, why)
    if choice.guessed_from then
        local text = ("%s: edition %s is chosen from only %s"):format(
            name, choice.edition, counted(choice.guessed_from, "block"))
        display.complain(edition, "edition_guessed", text)
    end
    if category.may_omit_source then
        complete_sources(reading)
    elseif category.announces and not packet.is_visited then
        editions.take_announcements(reading)
    end
    local title = name .. " record"
    for index = 1, #reading do
        local _, words = records.show(tree, reading[index], packet.place, title)
        line:record(reading[index], name, words)
    end
end

local NAMES = {}
for number = 0, 255 do
    NAMES[number] = ("CAT%03d"):format(number)
end

local function add_block(packet, block)
    local name = NAMES[block.category]
    local tree = add_bytes(packet, "block", block.first, block.stop, ", " .. name)
    add_header(packet, tree, "block_header", block.first)
    if not categories[block.category] then
        local brief = name .. " is not known"
        packet.line:fault(tree, "unknown_category", brief .. "; " .. rules.how_to_load, brief)
    elseif block.stop > block.body then
        add_records(packet, tree, block, name)
    end
end

local function add_leftover(packet, name, first, stop, kind, text)
    if #packet.data < packet.tvb:reported_len() and stop == #packet.data then
        local lost = counted(packet.tvb:reported_len() - #packet.data, "byte")
        name, kind, text = "skipped", "malformed", ("the snap length cut %s off"):format(lost)
    end
    packet.line:fault(add_bytes(packet, name, first, stop), kind, text)
end

local function add_blocks(packet, at, stop)
    local first = at
    while at < stop do
        local block = blocks.whole(packet.data, at, stop)
        if not block then
            break
        end
        add_block(packet, block)
        at = block.stop
    end
    if at == stop then
        return
    end
    local claimed, left = blocks.claimed(packet.data, at, stop), counted(stop - at, "byte")
    if claimed and (at == first or categories[claimed.category]) then
        local text = ("atcap.len is %d for category %d, %s left"):format(
            claimed.stop - at, claimed.category, left)
        add_leftover(packet, at == first and "skipped" or "trailer", at, stop, "malformed", text)
    elseif at == first then
        add_leftover(packet, "skipped", at, stop, "malformed", "atcap.len is missing: " .. left)
    else
        add_leftover(packet, "trailer", at, stop, "bytes_skipped", left .. " after the last block")
    end
end

local function add_oradis(packet, at, stop)
    while at < stop do
        local part_end = blocks.oradis_end(packet.data, at, stop)
        if not part_end then
            local text = "atcap.oradis_len does not fit: " .. counted(stop - at, "byte") .. " left"
            return add_leftover(packet, "skipped", at, stop, "malformed", text)
        end
        add_header(packet, packet.tree, "oradis_header", at)
        add_blocks(packet, at + rules.oradis.size, part_end)
        at = part_end
    end
end

local function add_datagram(packet, wrapping)
    local size, first = #packet.data, wrapping.header
    local stop = math.min(size, packet.tvb:reported_len() - wrapping.trailer)
    if stop < first then
        local text = ("the header and trailer do not fit %s"):format(counted(size, "byte"))
        return add_leftover(packet, "skipped", 0, size, "malformed", text)
    end
    if first > 0 then
        add_bytes(packet, "header", 0, first)
    end
    local add = wrapping.oradis and add_oradis or add_blocks
    add(packet, first, stop)
    if stop < size then
        add_bytes(packet, "trailer", stop, size)
    end
end

-- Where a stream goes on after damage at `at`, or nil if the block there is to be believed.
local function resumption(data, at, block)
    local whole = block.stop >= block.body and block.stop <= #data
    if whole and (blocks.is_followed(block) or editions.some_fits(block)) then
        return nil
    end
    local may_grow = block.stop > #data and categories[block.category]
    if may_grow and block.stop - at <= USUAL_LENGTH then
        return nil
    end
    local good = blocks.next_good(data, at + 1, #data)
    return good and good.first or (not may_grow and #data or nil)
end

local function add_stream(packet)
    local data, pinfo, at = packet.data, packet.pinfo, 0
    while at < #data do
        local block = blocks.claimed(data, at, #data)
        local resumed = block and resumption(data, at, block)
        if resumed then
            local text = ("skipped %s that are no block"):format(counted(resumed - at, "byte"))
            add_leftover(packet, "skipped", at, resumed, "bytes_skipped", text)
            at = resumed
        elseif block and block.stop <= #data then
            add_block(packet, block)
            at = block.stop
        elseif pinfo.can_desegment > 0 then
            local lacking = block and block.stop - #data or DESEGMENT_ONE_MORE_SEGMENT
            -- With Lua 5.4, these refuse even a whole number that came of a division.
            pinfo.desegment_offset, pinfo.desegment_len = math.floor(at), math.floor(lacking)
            return
        else
            local text = "a block is cut off, and TCP reassembly is not allowed"
            return add_leftover(packet, "skipped", at, #data, "bytes_skipped", text)
        end
    end
end

local asterix = { column = "ASTERIX", idle = "No records", reassembles = true }

function asterix.adopt(flow, sample)
    flow.wrapping = flow.transport ~= "tcp" and recognise.wrapping(sample)
    return flow.wrapping
end

function asterix.recognises(flow, sample)
    if flow.transport == "tcp" then
        -- Anywhere but at the start of a segment, one good block may be chance.
        local data = sample[#sample].data
        local block = blocks.next_good(data, 0, math.min(#data, USUAL_LENGTH))
        return block and (block.first == 0 or blocks.next_good(data, block.stop, block.stop + 1))
    end
    flow.wrapping = recognise.wrapping(sample, preferences.wrapping)
    return flow.wrapping
end

function asterix.dissect(packet)
    if packet.flow.transport == "tcp" then
        return add_stream(packet)
    end
    local preset = packet.flow.preset and packet.flow.preset.wrapping
    add_datagram(packet, preferences.wrapping or preset or packet.flow.wrapping or blocks.PLAIN)
end

-- ORADIS is found as a wrapping; its own format is for stating it.
local oradis = { column = asterix.column, idle = asterix.idle }

function oradis.dissect(packet)
    local stated = preferences.wrapping or blocks.PLAIN
    add_datagram(packet, { header = stated.header, trailer = stated.trailer, oradis = true })
end

return { formats = { asterix = asterix, oradis = oradis }, forget = editions.forget }
