-- The preferences of the protocol "atcap", copied to plain tables: Wireshark's are slow to read.
local definitions = require("definitions")
local presets = require("presets")
local prefs = require("core.protocols").atcap.prefs

local preferences = { editions = {}, ports = {} }

for _, format in ipairs(definitions.formats) do
    prefs[format.key .. "_ports"] = Pref.range(
        format.title .. ": ports", presets.ports[format.name] or "",
        "UDP and TCP ports that are taken as this format, whatever they carry", 65535)
end

prefs.header = Pref.uint("ASTERIX: bytes before the blocks", presets.header,
    "Skipped in every datagram. With both this and the trailer 0, they are found for each flow")
prefs.trailer = Pref.uint("ASTERIX: bytes after the blocks", presets.trailer,
    "Skipped in every datagram. With both this and the header 0, they are found for each flow")
prefs.reverse_ldf_bits = Pref.bool("CIDIN: reverse the bits of link data", presets.reverse_ldf_bits,
    "Take bit 1 of a link data field as the low bit of its first octet")

for number = 0, 255 do
    local category = definitions.asterix.categories[number]
    if category then
        local choices, default = { { "automatic", "Automatic", 0 } }, 0
        for index, edition in ipairs(category.editions) do
            -- Wireshark 4.6 aborts on a "+" in a value's name. `-o` takes its description too.
            choices[index + 1] = { (edition:gsub("[^%w.]", "-")), edition, index }
            default = edition == presets.editions[number] and index or default
        end
        prefs[category.protocol .. "_edition"] = Pref.enum(
            category.protocol:upper() .. " edition", default,
            "Automatic chooses for each sender, from its blocks", choices, false)
    end
end

function preferences.refresh()
    for _, format in ipairs(definitions.formats) do
        preferences.ports[format.name] = prefs[format.key .. "_ports"]
    end
    for number, category in pairs(definitions.asterix.categories) do
        preferences.editions[number] = category.editions[prefs[category.protocol .. "_edition"]]
    end
    local header, trailer = prefs.header, prefs.trailer
    preferences.wrapping = header + trailer > 0 and { header = header, trailer = trailer } or nil
    preferences.reverse_ldf_bits = prefs.reverse_ldf_bits
end

return preferences
