-- The exporter puts each module above in `modules`, as a function of `require`.
local loaded = {}

local function require(name)
    if loaded[name] == nil then
        loaded[name] = modules[name](require) or true
        modules[name] = nil -- the less there is to look through, the quicker garbage is collected
    end
    return loaded[name]
end

-- `atcap lua` tries its own copy, and has an installed one stand aside. Of two copies that are
-- loaded otherwise, the first serves: Wireshark refuses to register a name twice.
local stands_aside = os.getenv("ATCAP_LUA_VERIFY") and not rawget(_G, "atcap_is_on_trial")
if not stands_aside and not rawget(_G, "atcap_is_loaded") then
    rawset(_G, "atcap_is_loaded", true)
    require("core.main")
    require("recordings.reader")
    require("window.menu")
end
