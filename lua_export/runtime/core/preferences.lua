-- The preferences of the protocol "atcap", copied to plain tables: Wireshark's are slow to read.
local definitions = require("definitions")
local presets = require("presets")
local prefs = require("core.protocols").atcap.prefs

local preferences = { prefs = prefs, ports = {} }

for _, format in ipairs(definitions.formats) do
    prefs[format.key .. "_ports"] = Pref.range(
        format.title .. ": ports", presets.ports[format.name] or "",
        "UDP and TCP ports that are taken as this format, whatever they carry", 65535)
end

local copiers = {}

-- A family adds its own to `prefs`, and copies them in this function.
function preferences.on_change(copy)
    copiers[#copiers + 1] = copy
end

function preferences.refresh()
    for _, format in ipairs(definitions.formats) do
        preferences.ports[format.name] = prefs[format.key .. "_ports"]
    end
    for _, copy in ipairs(copiers) do
        copy()
    end
end

return preferences
