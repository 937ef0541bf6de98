-- Hooks the formats into Wireshark: by port, by Decode As, by link type and by recognition.
local definitions = require("definitions")
local display = require("core.display")
local editions = require("asterix.editions")
local flows = require("core.flows")
local items = require("core.items")
local preferences = require("core.preferences")
local presets = require("presets")
local protocols = require("core.protocols")
local summary = require("core.summary")

local atcap = protocols.atcap

-- Each tree item leaves garbage with a finalizer; collecting it sooner saves time and memory.
-- A Lua without these settings only runs slower.
pcall(collectgarbage, "setpause", 125)
pcall(collectgarbage, "setstepmul", 1000)

-- By name: {column, idle, dissect(packet), recognises(packet)}.
local formats = {}
for _, family in ipairs({ "asterix", "cidin", "dabs" }) do
    for name, format in pairs(require(family .. ".family")) do
        formats[name] = format
    end
end

local function open_packet(tvb, pinfo, flow)
    items.recycle()
    flow = flow or flows.of(pinfo)
    return { tvb = tvb, data = tvb:len() > 0 and tvb:raw() or "", pinfo = pinfo, flow = flow }
end

local function dissect(format, packet, tree)
    if packet.pinfo.in_error_pkt then -- what ICMP quotes was sent before, and may be cut short
        return 0
    end
    packet.tree = tree:add(format.proto, packet.tvb(0, #packet.data))
    packet.place, packet.line = display.place_in(packet.tvb), summary.line()
    format.dissect(packet)
    packet.line:show(packet.pinfo, format.column, format.idle)
    return packet.tvb:len()
end

local function recognise(packet)
    local flow = packet.flow
    flow.tries = flow.tries + 1
    for _, listed in ipairs(definitions.formats) do
        local format = formats[listed.name]
        if format.recognises and format.recognises(packet) then
            return format
        end
    end
    return nil
end

-- The protocol "atcap" itself takes a flow in whichever format it proves to be.
local function dissect_recognised(tvb, pinfo, tree)
    local flow = flows.of(pinfo)
    local is_open = not (flow.format or pinfo.visited or pinfo.in_error_pkt)
    if presets.exact_ports then
        flow.format = flow.preset and formats[flow.preset.format]
    elseif is_open and flow.tries < definitions.most_tries and tvb:len() > 0 then
        local packet = open_packet(tvb, pinfo, flow)
        flow.format = recognise(packet)
        return flow.format and dissect(flow.format, packet, tree) or 0
    end
    return flow.format and dissect(flow.format, open_packet(tvb, pinfo, flow), tree) or 0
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
        return dissect(format, open_packet(tvb, pinfo), tree)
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
    editions.forget()
end

require("cidin.links")(open_packet, dissect)
tables[1]:add_for_decode_as(atcap)
tables[2]:add_for_decode_as(atcap)
atcap:register_heuristic("udp", heuristic)
atcap:register_heuristic("tcp", heuristic)
atcap.prefs_changed = apply_preferences
apply_preferences()
