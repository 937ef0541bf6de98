-- What marks each kind of recording, and how its clock runs. The figures are atcap's own.
--
-- A kind is a layout with:
--   is_sound(kind, text, at, stop, is_first)  whether those bytes are a record
--   claims(kind, head, records)  whether a file that begins with those records is one
--   clock(kind, head)  a function from each record in turn to seconds and ticks
local blocks = require("asterix.blocks")
local editions = require("asterix.editions")
local layouts = require("layouts")
local rules = require("definitions").asterix

local DAY, floor = layouts.day, math.floor
-- Where nothing but its blocks marks a file: how many must decode, or else only follow each other.
local ENOUGH_FITTING, ENOUGH_CHAINED = 3, 16

-- The number that a layout places in the record from `at` to `stop`; bytes past the end are 0.
local function number(field, text, at, stop)
    local first, value = (field.at < 0 and stop or at) + field.at, 0
    for index = 1, field.size do
        local place = field.little_endian and field.size + 1 - index or index
        value = value * 256 + (text:byte(first + place) or 0)
    end
    return value
end

local function record_end(kind, text, at)
    return at + number(kind.length, text, at) + kind.overhead
end

local function holds_a_block(kind, text, at, stop)
    return blocks.whole(text, at + kind.before, stop - kind.after) ~= nil
end

-- `records` are {at, stop} in `head`; `records.to_the_end` says that only they are in the file.
local function are_asterix(kind, head, records)
    local fitting, known = 0, 0
    for _, record in ipairs(records) do
        local block = blocks.claimed(head, record[1] + kind.before, record[2])
        -- Text spells categories and lengths too, and can even decode, but has no high bits.
        local is_binary = head:sub(block.body + 1, block.stop):find("[\128-\255]")
        if is_binary and rules.categories[block.category] then
            known = known + 1
            local fits = block.stop - block.body > 2 and editions.some_fits(block)
            fitting = fitting + (fits and 1 or 0)
        end
    end
    local few_and_all_fit = fitting > 0 and fitting == #records and records.to_the_end
    return fitting >= ENOUGH_FITTING or few_and_all_fit or known >= ENOUGH_CHAINED
end

local function ticks_of(kind, record)
    return number(kind.time, record, 0, #record)
end

-- Turns ticks since midnight into ticks that go on counting.
local function odometer(kind)
    local period, last = DAY * kind.per_second, nil
    return function(reading)
        last = reading - floor((reading - (last or reading)) / period + 0.5) * period
        return last
    end
end

local final = layouts.final
final.name, final.title = "final", "FINAL recording"

function final.is_sound(kind, text, at, stop)
    return number({ at = -kind.after, size = kind.after }, text, at, stop) == kind.footer
end

function final.claims(_, _, records)
    return #records > 0
end

function final.clock(kind)
    local first_day, counted = nil, odometer(kind)
    return function(record)
        local day, ticks = number(kind.day, record, 0), ticks_of(kind, record)
        first_day = first_day or day
        -- Some recorders count days and some do not; a count that does not move says nothing.
        local days, by_midnights = (day - first_day) % 256, counted(ticks)
        return 0, days > 0 and days * DAY * kind.per_second + ticks or by_midnights
    end
end

local gps = layouts.gps
gps.name, gps.title = "gps", "GPS recording"

-- Nothing marks a record, but it resembles a neighbour in time or in category.
function gps.is_sound(kind, text, at, stop, is_first)
    local category, ticks = text:byte(at + 1), number(kind.time, text, at, stop)
    local function is_near(its_end)
        local apart = number(kind.time, text, nil, its_end) - ticks + kind.near
        return apart % (DAY * kind.per_second) <= 2 * kind.near
    end
    local alike = is_first or stop + rules.block.size > #text or category == text:byte(stop + 1)
        or is_near(at) or is_near(record_end(kind, text, stop))
    return alike and category > 0 and ticks <= (DAY + 1) * kind.per_second
end

function gps.claims(kind, head, records)
    local filler = 0
    for _, byte in ipairs(kind.filler) do
        filler = filler + select(2, head:sub(1, kind.header):gsub(string.char(byte), ""))
    end
    return filler > kind.header / 2 and are_asterix(kind, head, records)
end

function gps.clock(kind)
    local counted = odometer(kind)
    return function(record)
        return 0, counted(ticks_of(kind, record))
    end
end

local rff = layouts.rff
rff.name, rff.title, rff.is_sound = "rff", "RFF recording", holds_a_block

local function days_before(year, month)
    if month <= 2 then -- years that begin in March end with the leap day
        year, month = year - 1, month + 12
    end
    local leap_days = floor(year / 4) - floor(year / 100) + floor(year / 400)
    return year * 365 + leap_days + floor((153 * (month - 3) + 2) / 5)
end

-- Seconds since 1970 by the header: 0 if its date is impossible, and nil if it has none.
local function rff_start(head)
    for _, date in ipairs(rff.dates) do
        local found, part = { head:match(date.pattern) }, {}
        for index, digits in ipairs(found) do
            part[date.parts[index]] = tonumber(digits)
        end
        if #found > 0 then
            local year = part.Y or part.y + (part.y < 69 and 2000 or 1900)
            local day = days_before(year, part.m) + part.d - 1
            local possible = year >= rff.years[1] and year <= rff.years[2]
                and part.m >= 1 and part.m <= 12
                and part.d >= 1 and day < days_before(year, part.m + 1)
                and part.H < 24 and part.M < 60 and part.S < 60
            local time_of_day = (part.H * 60 + part.M) * 60 + part.S
            return possible and (day - days_before(1970, 1)) * DAY + time_of_day or 0
        end
    end
    return nil
end

function rff.claims(_, head, records)
    return #records > 0 and rff_start(head) ~= nil
end

function rff.clock(kind, head)
    local start = rff_start(head)
    return function(record)
        return start, ticks_of(kind, record)
    end
end

local rply = layouts.rply
rply.name, rply.title = "rply", "rply recording"
rply.is_sound, rply.claims = holds_a_block, are_asterix

function rply.clock(kind)
    local elapsed = 0
    return function(record)
        elapsed = elapsed + ticks_of(kind, record)
        return 0, elapsed
    end
end

local raw = {
    name = "raw", title = "Raw ASTERIX", claims = are_asterix,
    header = 0, before = 0, after = 0, overhead = 0,
    length = { at = floor(rules.block.len.at / 8), size = floor(rules.block.len.bits / 8) },
    smallest = rules.block.size, largest = floor(2 ^ rules.block.len.bits) - 1,
}

-- A block of a category that we lack is believed if the end, a good block or more of it follow.
function raw.is_sound(_, text, at, stop)
    local category, are_alike = text:byte(at + 1), true
    for _ = 1, rules.categories[category] and 0 or ENOUGH_FITTING do
        local block = blocks.whole(text, stop, #text)
        if not block then
            return stop == #text
        elseif editions.some_fits(block) then
            return true
        end
        stop, are_alike = block.stop, are_alike and block.category == category
    end
    return are_alike
end

-- In the order of trial, and with what the reader needs beside them.
return {
    gps, rff, final, rply, raw,
    record_end = record_end, are_asterix = are_asterix, judged = ENOUGH_CHAINED,
}
