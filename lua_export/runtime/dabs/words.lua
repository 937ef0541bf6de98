-- What lies at one place of a DABS line: an idle word, a message, or neither.
-- Places count the bits of a string of "0" and "1", from 0.
local rules = require("definitions").dabs

local DATA_BITS, WORD_BITS = rules.data_bits, #rules.idle

local words = {}

function words.packing(name)
    local step, has_parity = rules.packings[name], name ~= "dabs12"
    local lead = step - DATA_BITS - (has_parity and 1 or 0)
    -- By a word as it is packed: its data bits if it is sound, or else false.
    local sound = setmetatable({}, {
        __index = function(known, word)
            local _, ones = word:gsub("1", "1")
            local clear = not word:sub(1, lead):find("1")
            known[word] = clear and (ones % 2 == 1 or not has_parity)
                and word:sub(lead + 1, lead + DATA_BITS)
            return known[word]
        end,
    })
    return {
        name = name,
        step = step,
        lead = lead,
        sound = sound,
        idle = has_parity and ("0"):rep(lead) .. rules.idle,
        serial = step == WORD_BITS,
    }
end

-- Whether data bits, as far as they go, have these {at, bits, value}.
local function agrees(data, fields)
    for _, field in ipairs(fields) do
        local stop = field.at + field.bits
        if stop <= #data and tonumber(data:sub(field.at + 1, stop), 2) ~= field.value then
            return false
        end
    end
    return true
end

local function format_of(data, count)
    for _, format in ipairs(rules.messages) do
        if format.bits == count * DATA_BITS and agrees(data, format.constants) then
            return format
        end
    end
    return nil
end

-- Gives {from, to} with `idle`; or with the `data` bits, the numbers of the `bad` words and the
-- `format` of a message. It is `unfinished` if the line ends, and `broken` if an idle word cuts it.
function words.unit(packing, line, at)
    local step, lead = packing.step, packing.lead
    local word = line:sub(at + 1, at + step)
    if word == packing.idle then
        return { from = at, to = at + step, idle = true }
    elseif #word < step then
        return { from = at, to = #line, data = "", bad = {}, unfinished = true }
    end
    local first = tonumber(word:sub(lead + 1, lead + DATA_BITS), 2)
    local count = tonumber(rules.word_counts:sub(first + 1, first + 1))
    local unit, parts = { from = at, to = at + count * step, bad = {} }, {}
    for number = 1, count do
        word = line:sub(at + (number - 1) * step + 1, at + number * step)
        if #word < step or word == packing.idle then
            unit[#word < step and "unfinished" or "broken"] = true
            break
        end
        parts[number] = packing.sound[word] or word:sub(lead + 1, lead + DATA_BITS)
        unit.bad[#unit.bad + 1] = not packing.sound[word] and number or nil
    end
    unit.data = table.concat(parts)
    unit.format = not unit.broken and format_of(unit.data, count)
    unit.sound = unit.format and not unit.unfinished and #unit.bad == 0
    return unit
end

function words.is_sound(unit)
    return unit.sound or (unit.idle and not unit.spoilt)
end

-- Whether a message's spare bits are zero.
function words.is_regular(unit)
    return unit.format and agrees(unit.data, unit.format.spares)
end

-- Whether it has neither spare bits nor rare flags.
function words.is_usual(unit)
    return words.is_regular(unit) and agrees(unit.data, unit.format.steady)
end

-- Whether it begins in a way that words out of step seldom do.
function words.is_typical(unit)
    return words.is_usual(unit) and unit.format.telling
end

-- Whether a first message is likelier to be one than the end of one that began earlier.
function words.may_open_a_stream(unit)
    return words.is_regular(unit) and (unit.format.telling or agrees(unit.data, unit.format.steady))
end

local function value_of(unit, field)
    return tonumber(unit.data:sub(field.at + 1, field.at + field.bits), 2)
end

-- A rule has the `spans` that the field's bits may lie in, or another field that is its `least`.
local function keeps(unit, rule)
    local value = value_of(unit, rule.field)
    for _, span in ipairs(rule.spans or {}) do
        if span[1] <= value and value < span[2] then
            return true
        end
    end
    return rule.least and value >= value_of(unit, rule.least)
        or rule.when and value_of(unit, rule.when) == 0
end

-- The name of a field whose value no sensor sends, if the message has one.
function words.impossible(unit)
    for _, rule in ipairs(unit.format.rules) do
        if not keeps(unit, rule) then
            return rule.name
        end
    end
    return nil
end

-- Whether the bits may be what fills a serial line to a whole byte.
function words.is_padding(bits)
    local is_uniform = not (bits:find("0") and bits:find("1"))
    return #bits < WORD_BITS and (is_uniform or bits == rules.idle:sub(1, #bits))
end

function words.is_nearly_idle(packing, word)
    local flips = 0
    for place = 1, packing.step do
        flips = flips + (packing.idle and word:byte(place) == packing.idle:byte(place) and 0 or 1)
    end
    return flips == 1 and #word == packing.step
end

return words
