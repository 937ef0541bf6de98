-- Where the framing is beyond doubt after a gap. It follows dabs/gaps.py, which says how.
local definitions = require("definitions").dabs
local words = require("dabs.words")

local unit_at, is_sound, LONG = words.unit, words.is_sound, definitions.vetting.long

-- Where a reading goes on after a unit, and whether that is as far as the line lets it.
local function after(packing, line, to, edge)
    local following = unit_at(packing, line, to)
    if is_sound(following) then
        return to
    elseif following.unfinished and #following.bad == 0 then
        return to, true
    end
    local is_padded = packing.serial and to < edge and edge - to < 8
        and words.is_padding(line:sub(to + 1, edge))
    return is_padded and is_sound(unit_at(packing, line, edge)) and edge or nil
end

-- Their number, the fewest oddities of any, and the first place of one that can go on.
local function survey(readings)
    local count, fewest, first = 0, math.huge, nil
    for at, reading in pairs(readings) do
        count, fewest = count + 1, math.min(fewest, reading.oddities)
        first = not reading.is_at_the_end and math.min(at, first or at) or first
    end
    return count, fewest, first
end

-- `readings` are {since, oddities}, by the place that each has come to. Gives how many are left.
local function follow(packing, line, readings, edge)
    local count, _, at = survey(readings)
    while at and count > 1 do
        local reading, unit = readings[at], unit_at(packing, line, at)
        readings[at] = nil
        local oddities = reading.oddities + ((unit.idle or words.is_usual(unit)) and 0 or 1)
        local to, is_at_the_end = after(packing, line, unit.to, edge)
        if to and oddities < definitions.most_oddities + select(2, survey(readings)) then
            local joined = readings[to]
            readings[to] = {
                since = joined and to or reading.since, is_at_the_end = is_at_the_end,
                oddities = math.min(oddities, joined and joined.oddities or oddities),
            }
        end
        count, _, at = survey(readings)
    end
    return count
end

-- In a line that begins after the gap; nil if it takes more.
return function(packing, line, edge)
    local reach = LONG * packing.step + (packing.serial and definitions.longest_filling or 0)
    for from = 0, #line - reach - LONG * packing.step, reach do
        local readings = {}
        for at = from, from + reach - 1, packing.serial and 1 or 8 do
            readings[at] = is_sound(unit_at(packing, line, at)) and { since = at, oddities = 0 }
                or nil
        end
        local count = follow(packing, line, readings, edge)
        if count > 0 then
            return count == 1 and select(2, next(readings)).since or nil
        end
    end
    return nil
end
