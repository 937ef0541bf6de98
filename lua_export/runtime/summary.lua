-- The Info column, from the roles of each record's fields.
local display = require("display")

local summary = {}

local MOST_RECORDS = 3

local function collect(holder, roles)
    for index = 1, #holder do
        local item = holder[index]
        local node = item.node
        if item.value == nil then
            if node.holds_roles then
                collect(item, roles)
            end
        elseif node.role == "detail" then
            roles[#roles + 1] = item
        elseif node.role then
            roles[node.role] = roles[node.role] or item
        end
    end
    return roles
end

local function plain(item)
    local meanings = item.node.meanings
    return meanings and meanings[item.value] or display.printable(display.plain(item.value))
end

local function fixed(item, layout)
    local text = type(item.value) == "number" and layout:format(item.value) or plain(item)
    return text .. (item.node.unit or ""):gsub("^ ", "")
end

local function position(roles)
    if roles.lat and roles.lon then
        return fixed(roles.lat, "%.5f") .. " " .. fixed(roles.lon, "%.5f")
    elseif roles.range and roles.azimuth then
        return fixed(roles.range, "%.2f") .. " " .. fixed(roles.azimuth, "%.2f")
    elseif roles.x and roles.y then
        return "x=" .. fixed(roles.x, "%.2f") .. " y=" .. fixed(roles.y, "%.2f")
    end
    return roles.azimuth and fixed(roles.azimuth, "%.2f")
end

local function level(item)
    return item.node.unit == " FL" and "FL" .. plain(item) or fixed(item, "%.15g")
end

-- The words about one record, or about several items that make one. `untyped` stands for the type.
function summary.words(items, untyped)
    local roles, words = {}, {}
    for _, item in ipairs(items) do
        collect(item, roles)
    end
    local function add(word)
        words[#words + 1] = word ~= "" and word or nil
    end
    add(roles.sac and roles.sic and plain(roles.sac) .. "/" .. plain(roles.sic))
    add(roles.type and plain(roles.type) or untyped)
    add(roles.address and plain(roles.address))
    add(roles.callsign and plain(roles.callsign))
    add(roles.code and plain(roles.code))
    add(position(roles))
    add(roles.level and level(roles.level))
    add(roles.track and "track " .. plain(roles.track))
    for _, item in ipairs(roles) do
        add(item.node.key .. "=" .. plain(item))
    end
    return table.concat(words, " ")
end

local Line = {}
Line.__index = Line

-- The Info column of one packet, in the making.
function summary.line()
    return setmetatable({ records = 0, faults = {} }, Line)
end

function Line:record(words, prefix)
    self.records = self.records + 1
    if self.records <= MOST_RECORDS then
        self[self.records] = prefix and prefix .. " " .. words or words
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
