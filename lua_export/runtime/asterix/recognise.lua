-- Recognises ASTERIX in datagrams, and what some vendors put around its blocks, as
-- asterix/recognise.py does.
local blocks = require("asterix.blocks")
local editions = require("asterix.editions")
local take = require("core.bits").take
local definitions = require("definitions").asterix

local rules, categories = definitions.recognition, definitions.categories
local HEADER, ORADIS = definitions.block.size, definitions.oradis

local recognise = {}

-- Adds the blocks to `found`; false unless the bytes are exactly blocks.
local function exact_blocks(data, at, stop, found)
    repeat
        local block = blocks.whole(data, at, stop)
        if not block then
            return false
        end
        found[#found + 1], at = block, block.stop
    until at == stop
    return found
end

local function oradis_blocks(data)
    local found, at, time = {}, 0, ORADIS.oradis_time
    while found and at < #data do
        local stop = blocks.oradis_end(data, at, #data)
        found = stop and take(data, at * 8 + time.at, time.bits) <= rules.latest_oradis_time
            and exact_blocks(data, at + ORADIS.size, stop, found)
        at = stop
    end
    return found
end

local function inside(wrapping)
    return function(data)
        return exact_blocks(data, wrapping.header, #data - wrapping.trailer, {})
    end
end

-- The blocks of all payloads that `cut` makes sense of, with the count of those `payloads`.
local function framed(sample, cut)
    local all = { payloads = 0 }
    for _, piece in ipairs(sample) do
        local found = cut(piece.data)
        for _, block in ipairs(found or {}) do
            all[#all + 1] = block
        end
        all.payloads = all.payloads + (found and 1 or 0)
    end
    return all
end

-- Whether enough payloads are blocks, and some of those decode.
local function convincing(all, sample)
    local known = {}
    for _, block in ipairs(all.payloads >= rules.framed_share * #sample and all or {}) do
        local tells = categories[block.category] and block.stop - block.body >= rules.least_body
        known[#known + 1] = tells and block or nil
    end
    for index = 1, #known, math.floor(#known / rules.tried_for_fit) + 1 do
        if editions.some_fits(known[index]) then
            return true
        end
    end
    return false
end

-- Counts a vote for each header and trailer that would leave blocks; gives the most that any has.
local function vote(votes, data, most)
    for header = 0, math.min(rules.longest_wrapper, #data - HEADER) do
        local block = categories[data:byte(header + 1)] and blocks.whole(data, header, #data)
        while block and categories[block.category] do
            local trailer = #data - block.stop
            if trailer <= rules.longest_wrapper and header + trailer > 0 then
                local key = header * (rules.longest_wrapper + 1) + trailer
                votes[key] = votes[key] or { header = header, trailer = trailer, count = 0 }
                votes[key].count = votes[key].count + 1
                most = math.max(most, votes[key].count)
            end
            block = blocks.whole(data, block.stop, #data)
        end
    end
    return most
end

local function is_shorter(one, other)
    local difference = one.header + one.trailer - other.header - other.trailer
    return difference < 0 or difference == 0 and one.header < other.header
end

-- A header and trailer can only be told from chance by their coming again.
local function constant_wrapper(sample)
    local votes, most, agreed = {}, 0, {}
    for number, piece in ipairs(sample) do
        most = vote(votes, piece.data, most)
        if number > 2 and 2 * most < number then
            return nil
        end
    end
    for _, wrapping in pairs(votes) do
        local is_agreed = wrapping.count >= math.max(2, rules.agreed_share * #sample)
        agreed[#agreed + 1] = is_agreed and wrapping or nil
    end
    table.sort(agreed, is_shorter)
    for index = 1, math.min(#agreed, rules.tried_wrappers) do
        if convincing(framed(sample, inside(agreed[index])), sample) then
            return agreed[index]
        end
    end
    return nil
end

-- Lengths that agree time after time are ASTERIX, even if we lack its category or edition.
local function is_steady(all, sample)
    local seen, count = {}, 0
    for _, block in ipairs(all) do
        seen[block.category], count = true, count + (seen[block.category] and 0 or 1)
    end
    return #sample >= rules.steady_payloads and all.payloads >= rules.steady_share * #sample
        and not seen[0] and count <= rules.steady_categories
end

-- How a flow's datagrams hold blocks, or nil if they do not. `stated` is the user's wrapping.
function recognise.wrapping(sample, stated)
    local all = framed(sample, inside(stated or blocks.PLAIN))
    local is_plain = convincing(all, sample)
    if is_plain and 2 * all.payloads >= #sample then
        return blocks.PLAIN
    elseif convincing(framed(sample, oradis_blocks), sample) then
        return { header = 0, trailer = 0, oradis = true }
    end
    return #sample > 1 and constant_wrapper(sample)
        or (is_plain or is_steady(all, sample)) and blocks.PLAIN or nil
end

return recognise
