-- Finds ASTERIX blocks in a payload.
local definitions = require("definitions")
local editions = require("asterix.editions")
local taker = require("core.bits").taker

local rules = definitions.asterix
local categories, HEADER, ORADIS = rules.categories, rules.block, rules.oradis

local blocks = { PLAIN = { header = 0, trailer = 0 } }

local function number(field)
    local take = taker(field.at % 8, field.bits)
    return function(data, at) return take(data, at * 8 + field.at) end
end

local category_at, length_at = number(HEADER.cat), number(HEADER.len)
local oradis_length_at = number(ORADIS.oradis_len)

-- The block whose header is at `at`, whatever length it claims; nil if `stop` cuts the header.
function blocks.claimed(data, at, stop)
    if at + HEADER.size > stop then
        return nil
    end
    return {
        category = category_at(data, at),
        data = data,
        first = at,
        body = at + HEADER.size,
        stop = at + length_at(data, at),
    }
end

function blocks.whole(data, at, stop)
    local block = blocks.claimed(data, at, stop)
    return block and block.stop >= block.body and block.stop <= stop and block or nil
end

-- Where the ORADIS part at `at` ends, or nil if it does not fit.
function blocks.oradis_end(data, at, stop)
    local size = at + ORADIS.size <= stop and oradis_length_at(data, at)
    return size and size >= ORADIS.size and at + size <= stop and at + size or nil
end

local function convincing(block)
    return block.stop - block.body > 2 and editions.some_fits(block)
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
