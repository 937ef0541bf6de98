-- The preferences for ASTERIX: `editions` by category, and the `wrapping`.
local categories = require("definitions").asterix.categories
local preferences = require("core.preferences")
local presets = require("presets")

local prefs = preferences.prefs

local stated = { editions = {} }

prefs.header = Pref.uint("ASTERIX: bytes before the blocks", presets.header,
    "Skipped in every datagram. With both this and the trailer 0, they are found for each flow")
prefs.trailer = Pref.uint("ASTERIX: bytes after the blocks", presets.trailer,
    "Skipped in every datagram. With both this and the header 0, they are found for each flow")

for number = 0, 255 do
    local category = categories[number]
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

preferences.on_change(function()
    for number, category in pairs(categories) do
        stated.editions[number] = category.editions[prefs[category.protocol .. "_edition"]]
    end
    local header, trailer = prefs.header, prefs.trailer
    stated.wrapping = header + trailer > 0 and { header = header, trailer = trailer } or nil
end)

return stated
