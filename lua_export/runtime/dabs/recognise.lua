-- Tells a DABS channel from other traffic by its first payloads, as dabs/recognise.py does.
local channel = require("dabs.channel")
local lines = require("core.lines")
local samples = require("core.samples")
local words = require("dabs.words")
local definitions = require("definitions").dabs

local rules = definitions.recognition
local DATA_BITS, WORD_BITS = definitions.data_bits, #definitions.idle

local function has_odd_words(packing, line)
    for offset = 0, WORD_BITS - 1 do
        local run = 0
        for at = offset, #line - WORD_BITS, WORD_BITS do
            run = packing.sound[line:sub(at + 1, at + WORD_BITS)] and run + 1 or 0
            if run >= rules.odd_words then
                return true
            end
        end
    end
    return false
end

local function looks_like_a_line(packing, head)
    local line = lines.bits_of(head)
    local idles, count = lines.occurrences(line, packing.idle)
    if #head <= 2 * rules.long then -- one message, with one idle word
        return count > 0
    end
    for at in pairs(idles) do
        for _, between in ipairs({ 0, rules.short, rules.long }) do
            if idles[at + (between + 1) * WORD_BITS] then
                return true
            end
        end
    end
    return count > 1 + math.floor(#head / rules.bytes_per_chance_idle)
        or has_odd_words(packing, line:sub(1, 8 * rules.parity_glance))
end

local function deserves_a_look(packing, head)
    if packing.serial then
        return looks_like_a_line(packing, head)
    end
    local high, misfits, filled = rules.high_bytes[packing.name], { [0] = 0, 0 }, 0
    for index = 1, #head do
        local octet = head:byte(index)
        misfits[index % 2] = misfits[index % 2] + (octet >= high and 1 or 0)
        filled = filled + (octet > 0 and 1 or 0)
    end
    return math.min(misfits[0], misfits[1]) * rules.stray_bytes <= #head
        and #head < filled * rules.stray_bytes
end

-- The sound messages, with the count of `idles` and `faults`, and the bits of `damaged` messages.
local function framed(packing, pieces, is_whole)
    local found, carry = { idles = 0, faults = 0, damaged = 0 }, {}
    local scan = is_whole and channel.whole_scanner(packing) or channel.trusting_scanner(packing)
    for _, piece in ipairs(pieces) do
        local units
        units, carry = scan(carry, lines.bits_of(piece.data))
        for _, unit in ipairs(units) do
            if unit.sound then
                found[#found + 1] = unit
            elseif unit.idle and not unit.spoilt then
                found.idles = found.idles + 1
            else
                found.faults = found.faults + 1
                found.damaged = found.damaged + (unit.data and unit.to - unit.from or 0)
            end
        end
    end
    return found
end

-- Counters and sampled signals have words that lie close together; a message's do not.
local function is_spread(unit)
    local lowest, highest = math.huge, 0
    for at = 0, #unit.data - 1, DATA_BITS do
        local word = tonumber(unit.data:sub(at + 1, at + DATA_BITS), 2)
        lowest, highest = math.min(lowest, word), math.max(highest, word)
    end
    return highest - lowest >= rules.least_spread
end

-- The bits that chance would have to get right, and the words that are sound.
local function weighed(packing, found)
    local spares_must_speak = packing.name ~= "dabs16" and found.idles == 0
    local evidence, sound, telling = found.idles * WORD_BITS, found.idles, 0
    for _, unit in ipairs(found) do
        local count = #unit.data / DATA_BITS
        sound = sound + count
        if found.idles > 0
            or is_spread(unit) and (not spares_must_speak or words.may_open_a_stream(unit)) then
            telling = telling + 1
            evidence = evidence + count * rules.check_bits[packing.name]
                + rules.identifier_bits[count]
        end
    end
    return 2 * telling <= #found and spares_must_speak and 0 or evidence, sound
end

local function convinces(packing, found, size)
    local evidence, sound = weighed(packing, found)
    sound = sound * packing.step
    if found.faults == 0 and size - sound < packing.step then
        return evidence >= rules.enough
    elseif packing.name == "dabs12" then
        return evidence >= rules.enough
            and sound + math.min(found.damaged, rules.spoilt_bits) >= rules.sound_share * size
    end
    local is_in_step = packing.name == "dabs16" and sound + found.damaged == size
    return evidence >= (is_in_step and rules.enough or rules.enough_if_damaged)
        and 2 * sound + found.damaged >= size
end

local function faults_if_convinced(packing, flow, sample)
    local data, is_stream = samples.joined(sample), flow.transport == "tcp"
    if not deserves_a_look(packing, data:sub(1, rules.glance)) then
        return nil
    end
    for _, is_whole in ipairs(is_stream and { false } or rules.whole[packing.name]) do
        local found = framed(packing, is_stream and { { data = data } } or sample, is_whole)
        if convinces(packing, found, 8 * #data) then
            return found.faults
        end
    end
    return nil
end

local WITHOUT_PARITY = words.packing("dabs12")

return function(packing, flow, sample)
    local faults = faults_if_convinced(packing, flow, sample)
    if faults and faults > 0 and packing.name == "dabs16" then
        -- Words without parity pass for damaged ones with it.
        return (faults_if_convinced(WITHOUT_PARITY, flow, sample) or faults) >= faults
    end
    return faults ~= nil
end
