-- Hooks the formats into Wireshark: by port, by Decode As, by link type and by recognition.
local definitions = require("definitions")
local demand = require("core.demand")
local display = require("core.display")
local flows = require("core.flows")
local preferences = require("core.preferences")
local presets = require("presets")
local protocols = require("core.protocols")
local samples = require("core.samples")
local summary = require("core.summary")

local atcap = protocols.atcap
-- Methods are slow to look up on each object.
local add, captured_length, raw = TreeItem.add, Tvb.len, Tvb.raw

-- Each tree item leaves garbage with a finalizer; collecting it sooner saves time and memory.
-- A Lua without these settings only runs slower.
pcall(collectgarbage, "setpause", 125)
pcall(collectgarbage, "setstepmul", 1000)

-- A family has `formats` by name. It may have `forget()`, for a new capture, and `start(hooks)`.
-- A format is {column, idle, dissect(packet)}. It may have `recognises(flow, sample)`;
-- `is_proven(flow, sample)`, which outranks that; and `adopt(flow, sample)`, which says whether it
-- has learnt enough of a flow stated to be its.
local families, formats = {}, {}
for index, family in ipairs(definitions.families) do
    families[index] = require(family .. ".family")
    for name, format in pairs(families[index].formats) do
        formats[name] = format
    end
end

local function open_packet(tvb, pinfo, flow)
    flow = flow or flows.of(pinfo)
    return {
        tvb = tvb, data = captured_length(tvb) > 0 and raw(tvb) or "", pinfo = pinfo, flow = flow,
        number = pinfo.number, is_visited = pinfo.visited,
        place = display.place, tree = false, format = false, line = false,
    }
end

local function dissect(format, packet, tree)
    if packet.pinfo.in_error_pkt then -- what ICMP quotes was sent before, and may be cut short
        return 0
    end
    demand.begin(tree, packet.pinfo, packet.is_visited)
    display.take_in_hand(packet.tvb)
    local range = display.place(0, 8 * #packet.data)
    packet.tree = add(tree, format.proto, range)
    if demand.common then -- so that the filter `atcap` matches
        packet.tree:add(atcap, range):set_hidden()
    end
    packet.format, packet.line = format, summary.line(packet.pinfo)
    format.dissect(packet)
    packet.line:show(format.column, format.idle)
    return #packet.data
end

local function recognised(flow, sample)
    for _, claim in ipairs({ "is_proven", "recognises" }) do
        for _, listed in ipairs(definitions.formats) do
            local format = formats[listed.name]
            if format[claim] and format[claim](flow, sample) then
                return format
            end
        end
    end
    return nil
end

-- A first pass cannot wait for a flow's sample, so it goes by the first verdict that comes. The
-- whole sample has the last word: when it is full, or else when packets are visited again.
local function judge(packet, stated)
    local flow, pinfo = packet.flow, packet.pinfo
    local sample = flow.sample
    if pinfo.in_error_pkt or #packet.data == 0 then
        return
    elseif not pinfo.visited then
        samples.add(sample, packet)
    end
    local is_full = samples.is_full(sample)
    if (is_full or pinfo.visited or not flow.has_verdict) and #sample > (sample.judged or 0) then
        packet.sample, sample.judged = sample, #sample
        flow.format = stated or recognised(flow, sample)
        flow.has_verdict = flow.format and (not stated or stated.adopt(flow, sample))
    end
    -- Reassembly hands over the same bytes again, which would spoil the sample.
    if is_full or flow.format and flow.format.reassembles and flow.transport == "tcp" then
        flow.sample = nil
    end
end

-- The protocol "atcap" itself takes a flow in whichever format it proves to be.
local function dissect_recognised(tvb, pinfo, tree, transport)
    local flow, packet = flows.of(pinfo, transport), nil
    if presets.exact_ports then
        flow.format = flow.preset and formats[flow.preset.format]
    elseif flow.sample then
        packet = open_packet(tvb, pinfo, flow)
        judge(packet)
    end
    return flow.format and dissect(flow.format, packet or open_packet(tvb, pinfo, flow), tree) or 0
end
atcap.dissector = dissect_recognised

local function heuristic(tvb, pinfo, tree)
    return dissect_recognised(tvb, pinfo, tree) > 0
end

local tables = { DissectorTable.get("udp.port"), DissectorTable.get("tcp.port") }

for _, listed in ipairs(definitions.formats) do
    local format = formats[listed.name]
    format.proto = Proto("atcap_" .. listed.key, listed.title .. " (atcap)")
    function format.proto.dissector(tvb, pinfo, tree)
        local packet = open_packet(tvb, pinfo)
        if format.adopt and packet.flow.sample then
            judge(packet, format)
        end
        return dissect(format, packet, tree)
    end
    for _, ports in ipairs(tables) do
        ports:add_for_decode_as(format.proto)
    end
end

-- Binds keys of a dissector table, and gives each back to the dissector that it displaced.
local function binder(dissectors)
    local bound, displaced = {}, {}
    return function(wanted)
        for key, proto in pairs(bound) do
            if not rawequal(wanted[key], proto) then
                dissectors:remove(key, proto)
                if displaced[key] then
                    dissectors:add(key, displaced[key])
                end
            end
        end
        for key, proto in pairs(wanted) do
            if not rawequal(bound[key], proto) then
                displaced[key] = dissectors:get_dissector(key)
                dissectors:add(key, proto)
            end
        end
        bound = wanted
    end
end

local function wanted_ports()
    local wanted = {}
    for _, port in ipairs(presets.exact_ports or {}) do
        wanted[port] = atcap
    end
    for _, listed in ipairs(presets.exact_ports and {} or definitions.formats) do
        for first, last in preferences.ports[listed.name]:gmatch("(%d+)%-?(%d*)") do
            for port = tonumber(first), tonumber(last) or tonumber(first) do
                wanted[port] = formats[listed.name].proto
            end
        end
    end
    return wanted
end

local bind_udp, bind_tcp = binder(tables[1]), binder(tables[2])

local function apply_preferences()
    preferences.refresh()
    local wanted = wanted_ports()
    bind_udp(wanted)
    bind_tcp(wanted)
end

function atcap.init()
    flows.forget()
    demand.forget()
    for _, family in ipairs(families) do
        if family.forget then
            family.forget()
        end
    end
end

for _, family in ipairs(families) do
    if family.start then
        family.start({ open = open_packet, dissect = dissect })
    end
end
require("core.llc")(dissect_recognised)
tables[1]:add_for_decode_as(atcap)
tables[2]:add_for_decode_as(atcap)
atcap:register_heuristic("udp", heuristic)
atcap:register_heuristic("tcp", heuristic)
atcap.prefs_changed = apply_preferences
apply_preferences()
