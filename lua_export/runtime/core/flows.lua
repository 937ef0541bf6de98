-- What is known of each flow, which is one direction of one conversation.
--
-- Wireshark dissects a packet many times, in any order. A flow learns only on the first pass.
local presets = require("presets")

local flows = {}

local TRANSPORTS = { [2] = "tcp", [3] = "udp" } -- by Wireshark's port_type

local known = {}

function flows.forget()
    known = {}
end

function flows.of(pinfo)
    local transport = TRANSPORTS[pinfo.port_type] or "link"
    local sport, dport = pinfo.src_port, pinfo.dst_port
    local key = transport == "link" and transport or ("%s %s %d %s %d"):format(
        transport, tostring(pinfo.src), sport, tostring(pinfo.dst), dport)
    local flow = known[key]
    if not flow then
        local preset = presets.flows[key]
            or presets.flows[("%s to %d"):format(transport, dport)]
            or presets.flows[("%s from %d"):format(transport, sport)]
        flow = { transport = transport, preset = preset, tries = 0 }
        known[key] = flow
    end
    return flow
end

return flows
