-- The Info column, from the roles of each record's fields.
local display = require("core.display")
local rows = require("core.rows")

local summary = {}

local MOST_RECORDS = 3

-- Of the record in hand, by role: the first node that has a value, and that value. Then the words.
local nodes, values, details, words = {}, {}, {}, {}

local function plain(node, value)
    if type(value) == "string" then
        return display.printable(value)
    end
    return node.meanings and node.meanings[value] or display.plain(value)
end

local function take_role(node, value)
    local role = node.role
    if value ~= nil and role == "detail" then
        details[#details + 1] = node.key .. "=" .. plain(node, value)
    elseif value ~= nil and not nodes[role] then
        nodes[role], values[role] = node, value
    end
end

local function collect(holder)
    if holder.data then
        local cells = holder.node.row.with_roles
        for index = 1, #cells do
            take_role(cells[index].node, rows.value(holder, cells[index]))
        end
    end
    for index = 1, #holder do
        local item = holder[index]
        local node = item.node
        if node.role then
            take_role(node, item.value)
        elseif node.holds_roles then
            collect(item)
        end
    end
end

local function word(role)
    return nodes[role] and plain(nodes[role], values[role])
end

local function measure(role, layout)
    local node, value = nodes[role], values[role]
    local text = type(value) == "number" and layout:format(value) or plain(node, value)
    return text .. (node.bare_unit or "")
end

local function position()
    if nodes.lat and nodes.lon then
        return measure("lat", "%.5f") .. " " .. measure("lon", "%.5f")
    elseif nodes.range and nodes.azimuth then
        return measure("range", "%.2f") .. " " .. measure("azimuth", "%.2f")
    elseif nodes.x and nodes.y then
        return "x=" .. measure("x", "%.2f") .. " y=" .. measure("y", "%.2f")
    end
    return nodes.azimuth and measure("azimuth", "%.2f")
end

local function level()
    return nodes.level.bare_unit == "FL" and "FL" .. word("level") or measure("level", "%.15g")
end

local function add(text)
    words[#words + 1] = text ~= "" and text or nil
end

local function clear(held)
    for key in pairs(held) do
        held[key] = nil
    end
end

-- The words about one record, or about several items that make one. `untyped` stands for the type.
function summary.words(items, untyped)
    clear(nodes)
    clear(details)
    clear(words)
    for index = 1, #items do
        collect(items[index])
    end
    add(nodes.sac and nodes.sic and word("sac") .. "/" .. word("sic"))
    add(word("type") or untyped)
    add(word("address"))
    add(word("callsign"))
    add(word("code"))
    add(position())
    add(nodes.level and level())
    add(nodes.track and "track " .. word("track"))
    add(table.concat(details, " "))
    return table.concat(words, " ")
end

local Line = {}
Line.__index = Line

-- The Info column of one packet, in the making.
function summary.line()
    return setmetatable({ records = 0, faults = {} }, Line)
end

function Line:record(text, prefix)
    self.records = self.records + 1
    if self.records <= MOST_RECORDS then
        self[self.records] = prefix and prefix .. " " .. text or text
    end
end

function Line:fault(tree, kind, text, brief)
    display.complain(tree, kind, text)
    self.faults[#self.faults + 1] = brief or text
end

function Line:show(pinfo, protocol, if_empty)
    local text = table.concat(self, "; ")
    if self.records > MOST_RECORDS then
        text = ("%s (+%d more)"):format(text, self.records - MOST_RECORDS)
    end
    if self.faults[1] then
        text = "[" .. self.faults[1] .. "] " .. text
    end
    pinfo.cols.protocol = protocol
    pinfo.cols.info = text ~= "" and text or if_empty
end

return summary
