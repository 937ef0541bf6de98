-- The formats "asterix" and "oradis": blocks in datagrams and in TCP streams.
local blocks = require("asterix.blocks")
local definitions = require("definitions")
local display = require("core.display")
local editions = require("asterix.editions")
local items = require("core.items")
local preferences = require("core.preferences")
local protocols = require("core.protocols")
local reader = require("core.reader")
local summary = require("core.summary")

local rules = definitions.asterix
local categories, counted = rules.categories, display.counted

-- A longer block is waited for only if no good one begins inside it.
local USUAL_LENGTH = 2048

-- `packet` is {tvb, data, pinfo, flow, tree, place, line}.

local function add_bytes(packet, name, first, stop)
    return display.framing(packet.tree, name, packet.tvb(first, stop - first))
end

local function add_header(packet, tree, name, first)
    local header = reader.one(protocols.framing(name), packet.data, first, #packet.data)
    display.items(tree, header[1], packet.place)
end

-- The later records of a block may leave out the source, which is then that of the one before.
local function complete_sources(records)
    local source
    for _, record in ipairs(records) do
        local own = items.child(record, rules.source_item)
        if source and not own then
            local copy = { node = source.node, from = source.from, to = source.to }
            for _, item in ipairs(items.expanded(source)) do
                items.add_remarked(copy, item.node, item.from, item.to, item.value, "borrowed")
            end
            table.insert(record, 2, copy)
        end
        source = own or source
    end
end

local function add_records(packet, tree, block, name)
    local category, line = categories[block.category], packet.line
    local choice = editions.choose(packet.flow, block, packet.pinfo)
    local reading = editions.read(block, choice.edition)
    if reading.fault then
        local text = ("%s (edition %s)"):format(reading.fault.text, choice.edition)
        local at = math.min(reading.fault.at, block.stop * 8 - 8)
        line:fault(tree:add(packet.place(at, block.stop * 8), "Undecoded"), "malformed", text)
    elseif choice.unfitting then
        local text = "%s: no known edition fits this sender, so this block fits %s by accident"
        line:fault(tree, "no_edition_fits", text:format(name, choice.edition),
                   name .. ": no known edition fits")
    end
    if reading.fault or choice.unfitting then
        return display.doubtful(tree, reading, packet.place)
    end
    local edition = display.framing(tree, "edition", packet.place(0, 0), choice.edition)
    edition:append_text(" (" .. choice.why .. ")"):set_generated()
    if choice.guessed_from then
        local text = ("%s: edition %s is chosen from only %s"):format(
            name, choice.edition, counted(choice.guessed_from, "block"))
        display.complain(edition, "edition_guessed", text)
    end
    if category.may_omit_source then
        complete_sources(reading)
    elseif category.announces and not packet.pinfo.visited then
        editions.take_announcements(reading)
    end
    for _, record in ipairs(reading) do
        local words = summary.words({ record })
        display.record(tree, record, reading, packet.place):set_text(name .. " record: " .. words)
        line:record(words, name)
    end
end

local function add_block(packet, block)
    local name = ("CAT%03d"):format(block.category)
    local tree = add_bytes(packet, "block", block.first, block.stop)
    tree:append_text(", " .. name)
    add_header(packet, tree, "block_header", block.first)
    if not categories[block.category] then
        packet.line:fault(tree, "unknown_category", name .. " is not known; see --load")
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
    local claimed, left = blocks.claimed(packet.data, at, stop), counted(stop - at, "byte")
    if claimed and (at == first or categories[claimed.category]) then
        local text = ("atcap.len is %d for category %d, %s left"):format(
            claimed.stop - at, claimed.category, left)
        add_leftover(packet, at == first and "skipped" or "trailer", at, stop, "malformed", text)
    elseif at == first and at < stop then
        add_leftover(packet, "skipped", at, stop, "malformed", "atcap.len is missing: " .. left)
    elseif at < stop then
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

local function learn_wrapping(packet)
    local flow = packet.flow
    if not flow.wrapping and not packet.pinfo.visited and not packet.has_voted then
        packet.has_voted = true
        flow.wrapping = blocks.wrapping(flow, packet.data, packet.tvb:reported_len())
    end
    return flow.wrapping
end

local asterix = { column = "ASTERIX", idle = "No records" }

function asterix.recognises(packet)
    local data, stated = packet.data, preferences.wrapping
    if packet.flow.transport == "tcp" then
        -- Anywhere but at the start of a segment, one good block may be chance.
        local block = blocks.next_good(data, 0, math.min(#data, USUAL_LENGTH))
        return block and (block.first == 0 or blocks.next_good(data, block.stop, block.stop + 1))
    end
    if stated and blocks.next_good(data:sub(stated.header + 1, -stated.trailer - 1), 0, 1) then
        return true
    end
    return learn_wrapping(packet)
end

function asterix.dissect(packet)
    if packet.flow.transport == "tcp" then
        return add_stream(packet)
    end
    local preset = packet.flow.preset and packet.flow.preset.wrapping
    add_datagram(packet, preferences.wrapping or preset or learn_wrapping(packet) or blocks.PLAIN)
end

-- ORADIS is found as a wrapping; its own format is for stating it.
local oradis = { column = asterix.column, idle = asterix.idle }

function oradis.dissect(packet)
    local stated = preferences.wrapping or blocks.PLAIN
    add_datagram(packet, { header = stated.header, trailer = stated.trailer, oradis = true })
end

return { asterix = asterix, oradis = oradis }
