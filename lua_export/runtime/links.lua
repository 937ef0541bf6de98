-- CIDIN frames in captures of the link types SITA and LAPB, whose headers Wireshark reads itself.
local cidin = require("cidin").cidin
local rules = require("definitions").cidin

local SENT = 0 -- both as pinfo.p2p_dir and as SITA's direction

local sita_direction = Field.new("sita.flags.flags")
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
    return { sent = sita_direction().value and 0 or 1 }
end

local function from_lapb(pinfo)
    return { sent = pinfo.p2p_dir == SENT and 1 or 0 }
end

-- `open(tvb, pinfo)` gives a packet, and `dissect(format, packet, tree)` shows it.
return function(open, dissect)
    for _, link in ipairs({
        { "sita", "SITA", "sita.proto", rules.sita_lapb, from_sita },
        { "lapb", "LAPB", "wtap_encap", wtap_encaps.LAPB, from_lapb },
    }) do
        local dissectors = DissectorTable.get(link[3])
        local displaced = dissectors:get_dissector(link[4])
        local proto = Proto("atcap_cidin_" .. link[1], "CIDIN on " .. link[2] .. " (atcap)")
        function proto.dissector(tvb, pinfo, tree)
            local packet = open(tvb, pinfo)
            local flow = packet.flow
            if not flow.is_cidin and not pinfo.visited then
                flow.is_cidin = cidin.judge_link(packet)
                flow.is_other = flow.is_other or flow.is_cidin == false
            end
            if flow.is_other and not (flow.is_cidin or flow.preset) and displaced then
                return displaced:call(tvb, pinfo, tree)
            end
            packet.carried = link[5](pinfo)
            return dissect(cidin, packet, tree)
        end
        dissectors:add(link[4], proto)
    end
end
