-- Payloads straight over 802.2 LLC, as on older radar LANs. Wireshark has no heuristics there, so
-- the plugin takes each SAP, and hands on what it does not recognise.
local foreign = require("definitions").foreign_saps

-- `recognise(tvb, pinfo, tree, transport)` gives the bytes that it has dissected.
return function(recognise)
    local dissectors, displaced, data = DissectorTable.get("llc.dsap"), {}, Dissector.get("data")
    local proto = Proto("atcap_llc", "Surveillance data over LLC (atcap)")
    function proto.dissector(tvb, pinfo, tree)
        local sap = pinfo.match_uint
        local size = recognise(tvb, pinfo, tree, "llc")
        return size > 0 and size or (displaced[sap] or data):call(tvb, pinfo, tree)
    end
    for sap = 0, 255 do
        if not foreign[sap] then
            displaced[sap] = dissectors:get_dissector(sap)
            dissectors:add(sap, proto)
        end
    end
end
