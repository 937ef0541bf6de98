-- Finds ASTERIX blocks in a payload, and what some vendors put around them.
local definitions = require("definitions")
local editions = require("asterix.editions")
local take = require("core.bits").take

local rules = definitions.asterix
local categories, HEADER, ORADIS = rules.categories, rules.block, rules.oradis

local blocks = { PLAIN = { header = 0, trailer = 0 } }

local function number(data, at, field)
    return take(data, at * 8 + field.at, field.bits)
end

-- The block whose header is at `at`, whatever length it claims; nil if `stop` cuts the header.
function blocks.claimed(data, at, stop)
    if at + HEADER.size > stop then
        return nil
    end
    return {
        category = number(data, at, HEADER.cat),
        data = data,
        first = at,
        body = at + HEADER.size,
        stop = at + number(data, at, HEADER.len),
    }
end

function blocks.whole(data, at, stop)
    local block = blocks.claimed(data, at, stop)
    return block and block.stop >= block.body and block.stop <= stop and block or nil
end

-- Where the ORADIS part at `at` ends, or nil if it does not fit.
function blocks.oradis_end(data, at, stop)
    local size = at + ORADIS.size <= stop and number(data, at, ORADIS.oradis_len)
    return size and size >= ORADIS.size and at + size <= stop and at + size or nil
end

local function convincing(block)
    return block.stop - block.body > 2 and editions.some_fits(block)
end

-- Whether the bytes are exactly blocks, one of which decodes.
local function are_blocks(data, at, stop)
    local found = {}
    while at < stop do
        found[#found + 1] = blocks.whole(data, at, stop) or false
        if not found[#found] then
            return false
        end
        at = found[#found].stop
    end
    for index = 1, math.min(#found, rules.tried_for_fit) do
        if convincing(found[index]) then
            return true
        end
    end
    return false
end

local function is_oradis(data, size)
    local at, convinced = 0, false
    while at < #data do
        local stop = blocks.oradis_end(data, at, #data)
        if not stop then
            return false
        end
        convinced = convinced or are_blocks(data, at + ORADIS.size, stop)
        at = stop
    end
    return convinced and size == #data
end

-- A header and trailer can only be told from chance by their coming again.
local function voted_wrapping(flow, data, size)
    local votes, best = {}, nil
    for header = 0, math.min(rules.longest_wrapper, #data - HEADER.size) do
        local block = categories[data:byte(header + 1)] and blocks.whole(data, header, #data)
        local convinced = false
        while block and categories[block.category] do
            local trailer = size - block.stop
            if trailer <= rules.longest_wrapper and header + trailer > 0 then
                convinced = convinced or are_blocks(data, header, block.stop)
                local key = header .. " " .. trailer
                votes[key] = convinced and (flow.votes and flow.votes[key] or 0) + 1 or nil
                local shorter = not best or header + trailer < best.header + best.trailer
                if (votes[key] or 0) >= 2 and shorter then
                    best = { header = header, trailer = trailer }
                end
            end
            block = blocks.whole(data, block.stop, #data)
        end
    end
    flow.votes = votes
    return best
end

-- How a flow's datagrams hold blocks, if this one, of `size` bytes on the wire, settles that.
function blocks.wrapping(flow, data, size)
    if are_blocks(data, 0, #data) then
        return blocks.PLAIN
    elseif is_oradis(data, size) then
        return { header = 0, trailer = 0, oradis = true }
    end
    return voted_wrapping(flow, data, size)
end

-- Whether a block of a stream ends where the data does, or where a known category follows.
function blocks.is_followed(block)
    local data = block.data
    if block.stop == #data then
        return true
    end
    local following = blocks.claimed(data, block.stop, #data)
    local category = data:byte(block.stop + 1)
    return (categories[category] or category == block.category)
        and (not following or following.stop >= following.body)
end

-- The first block of a stream, from `at` on, that decodes and is followed by another.
function blocks.next_good(data, at, stop)
    for first = at, stop - 1 do
        local block = categories[data:byte(first + 1)] and blocks.whole(data, first, #data)
        if block and blocks.is_followed(block) and convincing(block) then
            return block
        end
    end
    return nil
end

return blocks
