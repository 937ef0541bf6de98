-- The Info column and the labels of records, from the roles of each record's fields.
local display = require("core.display")
local roles = require("core.roles")

local first, format, concat = roles.first, string.format, table.concat

local summary = {}

local MOST_RECORDS = 3

local words, count = {}, 0 -- of the record in hand

local function add(text)
    if text then
        count = count + 1
        words[count] = text
    end
end

local function plain(value, node)
    if type(value) == "string" then
        return display.printable(value)
    end
    return value and (node.meanings and node.meanings[value] or display.plain(value))
end

local function measure(layout, value, node)
    local text = type(value) == "number" and format(layout, value) or plain(value, node)
    return text and text .. (node.bare_unit or "")
end

local function pair(record, layout, one, other)
    local value, node = first(record, one)
    local second = value and measure(layout, first(record, other))
    if second then
        return measure(layout, value, node), second
    end
    return nil
end

local function position(record)
    local one, other = pair(record, "%.5f", "lat", "lon")
    if not one then
        one, other = pair(record, "%.2f", "range", "azimuth")
    end
    if one then
        return one .. " " .. other
    end
    one, other = pair(record, "%.2f", "x", "y")
    return one and "x=" .. one .. " y=" .. other or measure("%.2f", first(record, "azimuth"))
end

local function level(value, node)
    if value and node.bare_unit == "FL" then
        return "FL" .. plain(value, node)
    end
    return measure("%.15g", value, node)
end

local function add_detail(node, value)
    add(node.key .. "=" .. plain(value, node))
end

function summary.words(record)
    count = 0
    local sac, sic = plain(first(record, "sac")), plain(first(record, "sic"))
    add(sac and sic and sac .. "/" .. sic)
    add(plain(first(record, "type")) or record.untyped)
    add(plain(first(record, "address")))
    add(plain(first(record, "callsign")))
    add(plain(first(record, "code")))
    add(position(record))
    add(level(first(record, "level")))
    local track = plain(first(record, "track"))
    add(track and "track " .. track)
    roles.each(record, "detail", add_detail)
    return concat(words, " ", 1, count)
end

local Line = {}
Line.__index = Line

-- The Info column of one packet, in the making. While Wireshark only filters, there is none.
function summary.line(pinfo)
    local columns = pinfo.cols
    local info = columns.info
    local is_wanted = tostring(info) ~= "(info)"
    return setmetatable({ records = 0, columns = columns, info = is_wanted and info }, Line)
end

-- `made` has the record's words, if they are made already.
function Line:record(record, prefix, made)
    local number = self.records + 1
    self.records = number
    if number <= MOST_RECORDS and self.info then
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
    if not self.info then
        return
    end
    local text = self.text or ""
    if self.records > MOST_RECORDS then
        text = format("%s (+%d more)", text, self.records - MOST_RECORDS)
    end
    if self.first_fault then
        text = "[" .. self.first_fault .. "] " .. text
    end
    self.info:set(text ~= "" and text or if_empty)
end

return summary
