-- The Info column and the labels of records, from the roles of each record's fields.
local display = require("core.display")
local roles = require("core.roles")

local first, format, concat = roles.first, string.format, table.concat

local summary = {}

local MOST_RECORDS = 3

local function plain(value, node)
    if type(value) == "string" then
        return display.printable(value)
    end
    return value and (node.meanings and node.meanings[value] or display.plain(value))
end

local function word(role, prefix)
    return function(record)
        local text = plain(first(record, role))
        return text and prefix and prefix .. text or text
    end
end

local function source(record)
    local sac, sic = first(record, "sac"), first(record, "sic")
    return sac and sic and format("%d/%d", sac, sic)
end

local function pair(one, other, layout)
    return function(record)
        local value, node = first(record, one)
        local second, its = first(record, other)
        if type(value) == "number" and type(second) == "number" then
            return format(layout, value, node.bare_unit or "", second, its.bare_unit or "")
        end
        return nil
    end
end

local function azimuth(record)
    local value, node = first(record, "azimuth")
    return type(value) == "number" and format("%.2f%s", value, node.bare_unit or "")
end

local function level(record)
    local value, node = first(record, "level")
    if value and node.bare_unit == "FL" then
        return "FL" .. display.plain(value)
    end
    return value and display.plain(value) .. node.bare_unit
end

local function details(record)
    local found = {}
    roles.each(record, "detail", function(node, value)
        found[#found + 1] = node.key .. "=" .. plain(value, node)
    end)
    return found[1] and concat(found, " ")
end

local of_type = word("type")

-- The words in their order: the role that each needs, and its maker. Of those for the position,
-- only the first that can be made is.
local WORDS = {
    { "sac", source },
    { "type", function(record) return of_type(record) or record.untyped end },
    { "address", word("address") },
    { "callsign", word("callsign") },
    { "code", word("code") },
    { "lat", pair("lat", "lon", "%.5f%s %.5f%s"), is_position = true },
    { "range", pair("range", "azimuth", "%.2f%s %.2f%s"), is_position = true },
    { "x", pair("x", "y", "x=%.2f%s y=%.2f%s"), is_position = true },
    { "azimuth", azimuth, is_position = true },
    { "level", level },
    { "track", word("track", "track ") },
    { "detail", details },
}

local function words_of(shape)
    shape.words = {}
    for _, each in ipairs(WORDS) do
        shape.words[#shape.words + 1] = roles.of(shape)[each[1]] and each
    end
    return shape.words
end

local texts = {} -- of the record in hand

function summary.words(record)
    local shape, count, has_position = record.shape, 0, false
    local words = (record.with or record.untyped) and WORDS or shape.words or words_of(shape)
    for index = 1, #words do
        local each = words[index]
        local text = not (has_position and each.is_position) and each[2](record)
        if text then
            count, has_position = count + 1, has_position or each.is_position
            texts[count] = text
        end
    end
    return concat(texts, " ", 1, count)
end

local Line = {}
Line.__index = Line

-- The Info column of one packet, in the making. While Wireshark only filters, there is none.
function summary.line(pinfo)
    local columns = pinfo.cols
    local is_wanted = tostring(columns.info) ~= "(info)"
    return setmetatable({ records = 0, text = "", columns = columns, has_info = is_wanted }, Line)
end

-- `made` has the record's words, if they are made already.
function Line:record(record, prefix, made)
    local number = self.records + 1
    self.records = number
    if number <= MOST_RECORDS and self.has_info then
        local text = made or summary.words(record)
        text = prefix and prefix .. " " .. text or text
        self.text = number > 1 and self.text .. "; " .. text or text
    end
end

function Line:fault(tree, kind, text, brief)
    display.complain(tree, kind, text)
    self.first_fault = self.first_fault or brief or text
end

function Line:show(protocol, if_empty)
    self.columns.protocol = protocol
    if not self.has_info then
        return
    end
    local text = self.text
    if self.records > MOST_RECORDS then
        text = format("%s (+%d more)", text, self.records - MOST_RECORDS)
    end
    if self.first_fault then
        text = "[" .. self.first_fault .. "] " .. text
    end
    self.columns.info = text ~= "" and text or if_empty
end

return summary
