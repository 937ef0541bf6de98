-- Chooses each sender's edition: by preference, by preset, or as atcap does, from its blocks.
local definitions = require("definitions")
local items = require("core.items")
local preferences = require("asterix.preferences")
local protocols = require("core.protocols")
local shapes = require("core.shapes")

local rules = definitions.asterix
local categories, TELLING = rules.categories, rules.telling_blocks
local byte = string.byte

local editions = {}

local announced = {} -- by source, then category

function editions.forget()
    announced = {}
end

-- `block` is {category, data, first, body, stop}: where it, its records and the next one begin.
function editions.read(block, edition)
    if not block[edition] then -- the block that is judged is also the one to be shown
        local root = protocols.node(categories[block.category].protocol, edition)
        block[edition] = shapes.all(root, block.data, block.body, block.stop)
    end
    return block[edition]
end

local function one_fits(block, names)
    for _, edition in ipairs(names) do
        if not editions.read(block, edition).fault then
            return true
        end
    end
    return false
end

function editions.some_fits(block)
    local category = block.stop > block.body and categories[block.category]
    return category
        and (one_fits(block, category.candidates) or one_fits(block, category.fallbacks))
end

local function take_announcement(record)
    local data, from, inside = record.data, record.from, record.shape.inside
    local source = items.child(inside, rules.source_item)
    local list = source and items.child(inside, rules.announcement_item)
    for _, entry in ipairs(list and list.inside or {}) do
        local function of_source(key) return items.member(source, key, data, from + source.at) end
        local at = from + list.at + entry.at
        local function said(key) return items.member(entry, key, data, at) end
        if said("main") and said("sub") then
            local number = of_source("sac") * 256 + of_source("sic")
            announced[number] = announced[number] or {}
            announced[number][said("cat")] = ("%d.%d"):format(said("main"), said("sub"))
        end
    end
end

function editions.take_announcements(records)
    for _, record in ipairs(records) do
        take_announcement(record)
    end
end

-- The source in the first record, found without knowing the edition.
local function source_of(block)
    local data, at = block.data, block.body + 1
    local octet = byte(data, at)
    if not categories[block.category].has_source or octet < 0x80 then
        return rules.unnamed
    end
    while at < block.stop and octet % 2 == 1 do
        at = at + 1
        octet = byte(data, at)
    end
    local sac, sic = byte(data, at + 1, at + 2)
    return at + 2 <= block.stop and sac * 256 + sic or rules.unnamed
end

local function has_extra(record)
    return record.shape.extra
end

local function count_if_any(records, test)
    for _, record in ipairs(records) do
        if test(record) then
            return 1
        end
    end
    return 0
end

-- Of the sample's blocks: how many misfit, need octets that the edition lacks, are out of range,
-- and have a spare bit set.
local function faults(evidence, edition)
    local sums = evidence.faults[edition] or { 0, 0, 0, 0, tried = 0 }
    evidence.faults[edition] = sums
    while sums.tried < #evidence do
        sums.tried = sums.tried + 1
        local data = evidence[sums.tried]
        local block = sums.tried == #evidence and evidence.newest
            or { category = evidence.category, data = data, body = 0, stop = #data }
        local reading = editions.read(block, edition)
        if reading.fault then
            sums[1] = sums[1] + 1
        else
            sums[2] = sums[2] + count_if_any(reading, has_extra)
            sums[3] = sums[3] + count_if_any(reading, shapes.out_of_range)
            sums[4] = sums[4] + count_if_any(reading, shapes.set_spare)
        end
    end
    return sums
end

local function best_edition(evidence, names)
    local slack = #evidence >= TELLING and 1 or 0
    local newest, stated = faults(evidence, names[1]), nil
    for _, name in ipairs(names) do
        stated = name == evidence.announced and name or stated
    end
    if newest[1] + newest[2] + newest[3] + newest[4] == 0 and not stated then
        return names[1]
    end
    for kind, allowance in ipairs({ slack, slack, math.floor(#evidence / TELLING), slack }) do
        local fewest, kept = math.huge, {}
        for _, name in ipairs(names) do
            fewest = math.min(fewest, faults(evidence, name)[kind])
        end
        for _, name in ipairs(names) do
            kept[#kept + 1] = faults(evidence, name)[kind] <= fewest + allowance and name or nil
        end
        names = kept
    end
    if stated and faults(evidence, stated)[1] <= faults(evidence, names[1])[1] + slack then
        return stated
    end
    return names[1]
end

-- Editions that a folder of definitions added serve only where the others clearly do not.
local function best_of_all(evidence, category)
    local best = best_edition(evidence, category.candidates)
    local misfits = faults(evidence, best)[1]
    if misfits == 0 or #category.fallbacks == 0 then
        return best
    end
    local other = best_edition(evidence, category.fallbacks)
    local its = faults(evidence, other)[1]
    local is_better = misfits > #evidence / 2 and its < misfits or misfits >= TELLING and its == 0
    return is_better and other or best
end

-- After the sample is full: the frame since which most blocks have misfit, once enough have.
local function changed_at(evidence, block, frame)
    local misfits = editions.read(block, evidence.edition).fault
    evidence.doubt = math.max((evidence.doubt or 0) + (misfits and 1 or -1), 0)
    evidence.doubted_from = evidence.doubt > 0 and (evidence.doubted_from or frame)
    return evidence.doubt >= TELLING and not evidence.mostly_misfits and evidence.doubted_from
end

local function has_room(evidence)
    return #evidence < rules.sample_blocks
        and (evidence.size < rules.sample_bytes or #evidence < TELLING)
end

-- A sender's evidence starts afresh when it announces another edition, or stops fitting its own.
local function learn(history, block, source, frame)
    local evidence = history[#history]
    local stated = announced[source] and announced[source][block.category]
    local is_new = not evidence or (evidence.announced and evidence.announced ~= stated)
    local since = is_new and frame or not has_room(evidence) and changed_at(evidence, block, frame)
    if since then
        evidence = { faults = {}, size = 0, frame = since, category = block.category }
        history[#history + 1] = evidence
    end
    local grows = has_room(evidence)
    if grows then
        local data = block.data:sub(block.body + 1, block.stop)
        evidence[#evidence + 1], evidence.newest = data, block
        evidence.size = evidence.size + #data
    end
    if grows or evidence.announced ~= stated then
        evidence.announced = stated
        evidence.edition = best_of_all(evidence, categories[block.category])
        evidence.mostly_misfits = faults(evidence, evidence.edition)[1] > #evidence / 2
        evidence.newest = nil
    end
    return evidence
end

local function at_frame(history, frame)
    local index = #history
    while index > 1 and history[index].frame > frame do
        index = index - 1
    end
    return history[index]
end

local function from_evidence(packet, block, source)
    local flow, category = packet.flow, categories[block.category]
    flow.senders = flow.senders or {}
    local senders = flow.senders[block.category] or {}
    flow.senders[block.category] = senders
    senders[source] = senders[source] or {}
    local evidence = packet.is_visited and at_frame(senders[source], packet.number)
    if not evidence then
        evidence = learn(senders[source], block, source, packet.number)
        if #evidence > (senders.leader and #senders.leader or 3) then
            senders.leader = evidence
        end
    end
    -- Damage can garble the source too, so a few blocks do not outvote their whole flow.
    local leader = senders.leader
    if leader and #evidence < TELLING and not evidence.announced then
        evidence = (#evidence == 1 or leader.mostly_misfits) and leader or evidence
    end
    local few, blocks = #evidence < TELLING, #evidence
    if evidence.edition == evidence.announced and not evidence.mostly_misfits then
        return { edition = evidence.edition, why = "as announced" }
    end
    return {
        edition = evidence.edition,
        why = "the newest that fits",
        -- With few blocks, misfits may be mere damage; but on a first pass more may be to come.
        unfitting = evidence.mostly_misfits and not (few and packet.is_visited),
        guessed_from = few and #category.candidates > 1 and blocks,
    }
end

-- Gives {edition, why}; with `unfitting`, the edition is only the nearest of those that misfit.
function editions.choose(packet, block)
    local stated = preferences.editions[block.category]
    if stated then
        return { edition = stated, why = "as set in the preferences" }
    end
    local flow, source = packet.flow, source_of(block)
    local preset = flow.preset and flow.preset.editions and flow.preset.editions[block.category]
    if preset and preset[source] then
        return at_frame(preset[source], packet.number)
    end
    return from_evidence(packet, block, source)
end

return editions
