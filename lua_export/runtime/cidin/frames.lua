-- Reads a CIDIN frame, and the link data field in it.
local bits = require("core.bits")
local counted = require("core.display").counted
local preferences = require("core.preferences")
local protocols = require("core.protocols")
local rules = require("definitions").cidin
local shapes = require("core.shapes")

local frames = {}

local reverses_link_data

preferences.prefs.reverse_ldf_bits = Pref.bool(
    "CIDIN: reverse the bits of link data", require("presets").reverse_ldf_bits,
    "Take bit 1 of a link data field as the low bit of its first octet")
preferences.on_change(function() reverses_link_data = preferences.prefs.reverse_ldf_bits end)

-- The record of the link data field from offset `first` on, or nil and the cause.
function frames.link_data(content, first)
    local code, name, layouts = content:byte(first + 1), "ldf.type", rules.layouts
    if code == rules.relay then
        code, name = content:byte(first + rules.relay_header + 1), "ldf.relayed_type"
        layouts = rules.relayed_layouts
    end
    if not code then
        return nil, name .. " is missing"
    elseif not layouts[code] then
        return nil, ("%s 0x%02X is unassigned"):format(name, code)
    end
    for _, layout in ipairs(layouts[code]) do
        local record = shapes.one(protocols.node("ldf", layout), content, first, #content)
        if not record.shape.fault and first + math.ceil(record.shape.bits / 8) == #content then
            local valueless = shapes.valueless(record)
            if valueless then
                return nil, valueless.name .. " has bits that are no value"
            end
            return record
        end
    end
    return nil, ("%s 0x%02X cannot have %s"):format(name, code, counted(#content - first, "octet"))
end

-- A frame without its FCS: {frame, link_data}, which are records, and a `fault` if it is unsound.
function frames.read(content)
    local size = #content + rules.fcs_size
    if size < rules.shortest or size > rules.longest then
        local text = "cidin: a frame has %d to %d octets, not %d"
        return { fault = text:format(rules.shortest, rules.longest, size) }
    end
    local control = content:byte(rules.header)
    local class = rules.by_control[control]
    if not class then
        return { fault = ("cidin.type: control octet 0x%02X is unassigned"):format(control) }
    end
    local found = { frame = shapes.one(protocols.node("cidin", class), content, 0, #content) }
    if class == rules.information then
        if reverses_link_data then
            content = content:sub(1, rules.header) .. bits.reversed(content:sub(rules.header + 1))
        end
        found.link_data, found.fault = frames.link_data(content, rules.header)
    elseif found.frame.shape.fault or found.frame.shape.bits ~= #content * 8 then
        local title = found.frame.shape.node.title
        found.fault = ("cidin.type: a %s frame cannot have %d octets"):format(title, size)
    end
    return found
end

return frames
