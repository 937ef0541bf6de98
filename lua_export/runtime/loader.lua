-- The exporter puts each module above in `modules`, as a function of `require`.
local loaded = {}

local function require(name)
    if loaded[name] == nil then
        loaded[name] = modules[name](require) or true
        modules[name] = nil -- the less there is to look through, the quicker garbage is collected
    end
    return loaded[name]
end

-- `atcap lua verify` brings its own copy, and has an installed one stand aside. Of two copies
-- that are loaded otherwise, the first serves: Wireshark refuses to register a name twice.
local verifying = os.getenv("ATCAP_LUA_VERIFY") ~= nil
if (not verifying or require("presets").exact_ports) and not rawget(_G, "atcap_is_loaded") then
    rawset(_G, "atcap_is_loaded", true)
    require("core.main")
end
