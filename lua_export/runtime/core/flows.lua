-- What is known of each flow, which is one direction of one conversation.
--
-- Wireshark dissects a packet many times, in any order. A flow learns only on the first pass.
local presets = require("presets")
local samples = require("core.samples")

local flows = {}

local TRANSPORTS = { [2] = "tcp", [3] = "udp" } -- by Wireshark's port_type

local known = {}

function flows.forget()
    known = {}
end

-- A `transport` is given where Wireshark's ports do not tell it.
function flows.of(pinfo, transport)
    transport = transport or TRANSPORTS[pinfo.port_type] or "link"
    local sport, dport, key = pinfo.src_port, pinfo.dst_port, transport
    if transport == "llc" then
        key = ("llc %s %s"):format(tostring(pinfo.src), tostring(pinfo.dst))
    elseif transport ~= "link" then
        key = ("%s %s %d %s %d"):format(
            transport, tostring(pinfo.src), sport, tostring(pinfo.dst), dport)
    end
    local flow = known[key]
    if not flow then
        local preset = presets.flows[key]
            or presets.flows[("%s to %d"):format(transport, dport)]
            or presets.flows[("%s from %d"):format(transport, sport)]
        flow = { transport = transport, preset = preset, sample = samples.new() }
        known[key] = flow
    end
    return flow
end

return flows
