-- Counts records by sensor and by aircraft, and writes the counts as text.
local census = {}
census.__index = census

local MOST_NAMED = 4 -- call signs, codes or protocols in one cell

function census.new()
    return setmetatable({ records = 0, sensors = {}, aircraft = {} }, census)
end

local function printable(text)
    return (text:gsub("[^ -~]", "?"))
end

-- A record names its aircraft by the best that it has. Codes such as 7000 are shared.
local function identity(record)
    return record.address and ("%06X"):format(record.address)
        or record.callsign and "call sign " .. printable(record.callsign)
        or record.code and "code " .. record.code
end

local function counted_row(rows, name)
    rows[name] = rows[name]
        or { records = 0, protocols = {}, sensors = {}, aircraft = {}, callsigns = {}, codes = {} }
    rows[name].records = rows[name].records + 1
    return rows[name]
end

-- `record` has a protocol, and the role fields under their last names.
function census:add(record)
    self.records = self.records + 1
    local sender = record.sac and record.sic and ("%d/%d"):format(record.sac, record.sic) or "none"
    local sensor, name = counted_row(self.sensors, sender), identity(record)
    sensor.protocols[record.protocol:upper()] = true
    if name then
        local aircraft = counted_row(self.aircraft, name)
        sensor.aircraft[name], aircraft.sensors[sender] = true, true
        if record.callsign then
            aircraft.callsigns[printable(record.callsign)] = true
        end
        if record.code then
            aircraft.codes[record.code] = true
        end
    end
end

local function keys(set)
    local found = {}
    for key in pairs(set) do
        found[#found + 1] = key
    end
    table.sort(found)
    return found
end

local function listed(set)
    local names = keys(set)
    local more = #names > MOST_NAMED and (" and %d more"):format(#names - MOST_NAMED) or ""
    return table.concat(names, " ", 1, math.min(#names, MOST_NAMED)) .. more
end

-- The busiest row first. Numbers stand to the right.
local function add_table(lines, headings, rows, cells_of)
    local names, cells, widths = keys(rows), { headings }, {}
    table.sort(names, function(one, other)
        local lead = rows[one].records - rows[other].records
        return lead > 0 or (lead == 0 and one < other)
    end)
    for _, name in ipairs(names) do
        cells[#cells + 1] = { name, rows[name].records, cells_of(rows[name]) }
    end
    for _, row in ipairs(cells) do
        for index, cell in ipairs(row) do
            widths[index] = math.max(widths[index] or 0, #tostring(cell))
        end
    end
    lines[#lines + 1] = ""
    for _, row in ipairs(#names > 0 and cells or {}) do
        local spelt = {}
        for index, cell in ipairs(row) do
            local padding = (" "):rep(widths[index] - #tostring(cell))
            spelt[index] = type(cells[2][index]) == "number" and padding .. cell or cell .. padding
        end
        lines[#lines + 1] = table.concat(spelt, "  "):gsub(" +$", "")
    end
end

function census:text()
    local lines = { ("Records: %d"):format(self.records) }
    add_table(lines, { "Sensor", "Records", "Aircraft", "Protocols" }, self.sensors, function(row)
        return #keys(row.aircraft), listed(row.protocols)
    end)
    local headings = { "Aircraft", "Records", "Call signs", "Codes", "Sensors" }
    add_table(lines, headings, self.aircraft, function(row)
        return listed(row.callsigns), listed(row.codes), listed(row.sensors)
    end)
    return table.concat(lines, "\n") .. "\n"
end

return census
