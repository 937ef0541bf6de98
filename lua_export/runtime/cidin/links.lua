-- CIDIN frames in captures of the link type SITA, whose header Wireshark reads itself.
local rules = require("definitions").cidin

local sita_received = Field.new("sita.flags.flags")
local sita_errors = {}
for _, name in ipairs({
    "abort", "break", "collision", "crc", "framing", "length", "longframe", "lostcd", "lostcts",
    "nonaligned", "overrun", "parity", "rtxlimit", "rxdpll", "shortframe", "uarterror", "underrun",
}) do
    sita_errors[#sita_errors + 1] = Field.new("sita.errors." .. name)
end

local function from_sita()
    for _, flag in ipairs(sita_errors) do
        local found = flag()
        if found and found.value then
            return { fault = "cidin: the line had an error, " .. found.name }
        end
    end
    return { sent = sita_received().value and 0 or 1 }
end

-- `open(tvb, pinfo)` gives a packet, and `dissect(format, packet, tree)` shows it.
return function(cidin, open, dissect)
    local dissectors = DissectorTable.get("sita.proto")
    local lapb = dissectors:get_dissector(rules.sita_lapb)
    local proto = Proto("atcap_cidin_sita", "CIDIN on SITA links (atcap)")
    function proto.dissector(tvb, pinfo, tree)
        local packet = open(tvb, pinfo)
        local flow = packet.flow
        if not flow.is_cidin and not pinfo.visited then
            flow.is_cidin = cidin.judge_link(packet)
            flow.is_other = flow.is_other or flow.is_cidin == false
        end
        if flow.is_other and not (flow.is_cidin or flow.preset) and lapb then
            return lapb:call(tvb, pinfo, tree)
        end
        packet.carried = from_sita()
        return dissect(cidin, packet, tree)
    end
    dissectors:add(rules.sita_lapb, proto)
end
