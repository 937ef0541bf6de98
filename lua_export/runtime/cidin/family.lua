-- The formats "cidin" and "cidin-line": frames, and the link data fields in them.
local definitions = require("definitions")
local display = require("core.display")
local frames = require("cidin.frames")
local hdlc = require("cidin.hdlc")
local identifications = require("core.identifications")
local lines = require("core.lines")
local links = require("cidin.links")
local recognise = require("cidin.recognise")
local records = require("core.records")
local samples = require("core.samples")

local rules, counted = definitions.cidin, display.counted

-- `carried` has what the carrier says of the frame: `fcs`, `sent`, or a `fault` and its `kind`.
local function add_frame(packet, content, place, carried)
    local found = frames.read(content)
    if carried.fault or found.fault then
        packet.line:fault(packet.tree, carried.kind or "malformed", carried.fault or found.fault)
        records.doubtful(packet.tree, { found.frame }, place)
        return records.doubtful(packet.tree, { found.link_data }, place)
    end
    local frame, message, size = found.frame, found.link_data, #content * 8
    local node, stop = frame.shape.node, carried.fcs and size + 8 * rules.fcs_size
    frame.untyped = node.title
    local tree = records.show(packet.tree, frame, place, "CIDIN frame", stop)
    if carried.fcs then
        tree:add(node.has.fcs.field, place(size, stop), carried.fcs)
    else
        tree:add(node.has.sent.field, place(0, 0), carried.sent)
    end
    if message then
        records.show(packet.tree, message, place, "Link data field")
    end
    frame.with, frame.untyped = message, nil
    packet.line:record(frame)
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

local cidin = { column = "CIDIN", idle = "No frame" }

function cidin.recognises(flow, sample)
    return flow.transport ~= "tcp" and recognise.frames(sample)
end

function cidin.is_proven(flow, sample)
    return flow.transport ~= "tcp" and recognise.frames(sample, true)
end

-- Link types carry X.25 as well; only the data in information frames tells the two apart.
function cidin.judge_link(packet)
    if rules.by_control[packet.data:byte(rules.header)] == rules.information then
        return not frames.read(packet.data).fault
    end
    return nil
end

function cidin.dissect(packet)
    identifications.of(packet) -- a converter may number its DABS datagrams with these
    if #packet.data < packet.tvb:reported_len() then
        return packet.line:fault(packet.tree, "malformed", "cidin: the snap length cut the frame")
    elseif packet.carried then
        return add_frame(packet, packet.data, packet.place, packet.carried)
    end
    add_checked_frame(packet, packet.data, packet.place)
end

local line = { column = cidin.column, idle = "No frame ends here" }

function line.recognises(_, sample)
    return recognise.line(samples.joined(sample))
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

return {
    formats = { cidin = cidin, ["cidin-line"] = line },
    start = function(hooks) links(cidin, hooks.open, hooks.dissect) end,
}
