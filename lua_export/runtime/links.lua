-- CIDIN frames in captures of the link types SITA and LAPB, whose headers Wireshark reads itself.
local cidin = require("cidin").cidin
local rules = require("definitions").cidin
local take = require("bits").take

local SENT = 0 -- as pinfo.p2p_dir

local sita_field = Field.new("sita.errors.protocol")

local function from_sita()
    local header = sita_field().source:raw(0, rules.sita.size)
    if take(header, rules.sita.errors.at, rules.sita.errors.bits) ~= 0 then
        return { fault = "cidin: the SITA header reports an error on the line" }
    end
    local direction = bit.band(header:byte(1), rules.sita.direction_mask)
    return { sent = direction == rules.sita.sent and 1 or 0 }
end

local function from_lapb(pinfo)
    return { sent = pinfo.p2p_dir == SENT and 1 or 0 }
end

-- `open(tvb, pinfo)` gives a packet, and `dissect(format, packet, tree)` shows it.
return function(open, dissect)
    for _, link in ipairs({
        { "sita", "SITA", "sita.proto", rules.sita.lapb, from_sita },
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
