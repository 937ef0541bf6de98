-- The formats "cidin" and "cidin-line": frames, and the link data fields in them.
local bits = require("core.bits")
local definitions = require("definitions")
local display = require("core.display")
local hdlc = require("cidin.hdlc")
local items = require("core.items")
local lines = require("core.lines")
local preferences = require("core.preferences")
local protocols = require("core.protocols")
local reader = require("core.reader")
local summary = require("core.summary")

local rules, counted = definitions.cidin, display.counted

-- The reading of the link data field from offset `first` on, or nil and the cause.
local function read_link_data(content, first)
    if preferences.reverse_ldf_bits then
        content = content:sub(1, first) .. bits.reversed(content:sub(first + 1))
    end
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
        local reading = reader.one(protocols.node("ldf", layout), content, first, #content)
        if reading.to and math.ceil(reading.to / 8) == #content then
            if reading.valueless then
                return nil, reading.valueless .. " has bits that are no value"
            end
            return reading
        end
    end
    return nil, ("%s 0x%02X cannot have %s"):format(name, code, counted(#content - first, "octet"))
end

-- A frame without its FCS: {frame, link_data}, which are readings, and a `fault` if it is unsound.
local function read_frame(content)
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
    local found = { frame = reader.one(protocols.node("cidin", class), content, 0, #content) }
    if class == rules.information then
        found.link_data, found.fault = read_link_data(content, rules.header)
    elseif found.frame.to ~= #content * 8 then
        local title = found.frame[1] and found.frame[1].node.title or class
        found.fault = ("cidin.type: a %s frame cannot have %d octets"):format(title, size)
    end
    return found
end

-- `carried` has what the carrier says of the frame: `fcs`, `sent`, or a `fault` and its `kind`.
local function add_frame(packet, content, place, carried)
    local found = read_frame(content)
    if carried.fault or found.fault then
        packet.line:fault(packet.tree, carried.kind or "malformed", carried.fault or found.fault)
        display.doubtful(packet.tree, found.frame or {}, place)
        return display.doubtful(packet.tree, found.link_data or {}, place)
    end
    local frame, message = found.frame[1], found.link_data and found.link_data[1]
    local size = #content * 8
    if carried.fcs then
        frame.to = size + 8 * rules.fcs_size
        items.add(frame, frame.node.has.fcs, size, frame.to, carried.fcs)
    else
        items.add(frame, frame.node.has.sent, 0, 0, carried.sent)
    end
    display.record(packet.tree, frame, found.frame, place):set_text(
        "CIDIN frame: " .. summary.words({ frame }, frame.node.title))
    if message then
        display.record(packet.tree, message, found.link_data, place):set_text(
            "Link data field: " .. summary.words({ message }))
    end
    packet.line:record(summary.words({ frame, message }))
end

local function add_checked_frame(packet, frame, place)
    local carried = {}
    if #frame >= rules.shortest then
        local sent, right = hdlc.check(frame)
        local text = ("cidin.fcs is 0x%04X, should be 0x%04X"):format(sent, right)
        carried = sent == right and { fcs = sent } or { kind = "bad_fcs", fault = text }
    elseif #frame < rules.fcs_size then
        carried.fault = "cidin.fcs is missing: " .. counted(#frame, "octet")
    end
    add_frame(packet, frame:sub(1, -rules.fcs_size - 1), place, carried)
end

local function is_sound(frame)
    if #frame < rules.shortest or #frame > rules.longest then
        return false
    end
    local sent, right = hdlc.check(frame)
    return sent == right and not read_frame(frame:sub(1, -rules.fcs_size - 1)).fault
end

local cidin = { column = "CIDIN", idle = "No frame" }

function cidin.recognises(packet)
    return packet.flow.transport == "udp" and is_sound(packet.data)
end

-- Link types carry X.25 as well; only the data in information frames tells the two apart.
function cidin.judge_link(packet)
    if rules.by_control[packet.data:byte(rules.header)] == rules.information then
        return not read_frame(packet.data).fault
    end
    return nil
end

function cidin.dissect(packet)
    if #packet.data < packet.tvb:reported_len() then
        return packet.line:fault(packet.tree, "malformed", "cidin: the snap length cut the frame")
    elseif packet.carried then
        return add_frame(packet, packet.data, packet.place, packet.carried)
    end
    add_checked_frame(packet, packet.data, packet.place)
end

local line = { column = cidin.column, idle = "No frame ends here" }

function line.recognises(packet)
    local sample = lines.sample(packet)
    local found, sound = sample and hdlc.scan({}, sample) or {}, 0
    for _, stretch in ipairs(found) do
        sound = sound + (stretch.frame and is_sound(stretch.frame) and 1 or 0)
    end
    return sound > 0 and 3 * sound >= #found
end

function line.dissect(packet)
    for _, stretch in ipairs(lines.scan(packet, hdlc.scan)) do
        local tree = packet.tree:add(packet.place(stretch.from, stretch.to), "Between flags")
        if stretch.frame then
            local place = display.place_in(lines.tab(stretch.frame, "CIDIN frame"))
            add_checked_frame({ tree = tree, line = packet.line }, stretch.frame, place)
        else
            packet.line:fault(tree, stretch.stray and "bytes_skipped" or "malformed", stretch.fault)
        end
    end
end

return { cidin = cidin, ["cidin-line"] = line }
