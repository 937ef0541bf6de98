-- Tells CIDIN from other traffic by its content, as cidin/recognise.py does.
local bits = require("core.bits")
local frames = require("cidin.frames")
local hdlc = require("cidin.hdlc")
local lines = require("core.lines")
local definitions = require("definitions").cidin

local rules, HEADER = definitions.recognition, definitions.header

local recognise = {}

local function is_sound(frame)
    if #frame < definitions.shortest or #frame > definitions.longest
        or not (rules.addresses[frame:byte(1)] and definitions.by_control[frame:byte(HEADER)]) then
        return false
    end
    local sent, right = hdlc.check(frame)
    return sent == right
end

-- Whether an I frame has a known message, and if none has, how many there are.
local function has_message(sound)
    local count = 0
    for _, frame in ipairs(sound) do
        if definitions.by_control[frame:byte(HEADER)] == definitions.information then
            local field = frame:sub(HEADER + 1, -definitions.fcs_size - 1)
            if frames.link_data(field, 0) or frames.link_data(bits.reversed(field), 0) then
                return true
            end
            count = count + 1
        end
    end
    return false, count
end

local function convincing(candidates, among, beyond_chance)
    local sound, differ = {}, false
    for _, frame in ipairs(candidates) do
        if is_sound(frame) then
            sound[#sound + 1] = frame
            differ = differ or frame ~= sound[1]
        end
    end
    local is_known, unknown = has_message(sound)
    local is_foreign = not is_known and unknown >= rules.foreign_frames -- LAPB with other contents
    local is_enough = #sound > 0 and among <= rules.witnesses * #sound
        and (is_known or not beyond_chance)
    return (differ or is_enough) and not is_foreign
end

function recognise.frames(sample, beyond_chance)
    local datagrams = {}
    for index, piece in ipairs(sample) do
        datagrams[index] = piece.data
    end
    return convincing(datagrams, #datagrams, beyond_chance)
end

local function count(line, pattern)
    return (select(2, lines.occurrences(line, pattern)))
end

-- A glance: are there flags, and few aborts?
local function looks_like_a_line(data)
    local first = data:find("[^\255]") or 1
    local head, openings = lines.bits_of(data:sub(first, first + rules.glance - 1)), 0
    for _, sequel in ipairs(rules.sequels) do
        openings = openings + count(head, rules.flag .. sequel)
    end
    return openings > 0
        and count(head, "0" .. ("1"):rep(rules.abort_run)) <= rules.aborts_per_opening * openings
end

function recognise.line(data)
    if not looks_like_a_line(data) then
        return false
    end
    local line, found, flagged = lines.bits_of(data), {}, 0
    for _, stretch in ipairs((hdlc.scan({}, line))) do
        found[#found + 1] = stretch.frame
        flagged = flagged + (stretch.is_flagged and 1 or 0)
    end
    if flagged == 0 then -- a line may idle for longer than any sample
        return count(line, rules.flag) >= math.max(rules.idle_flags, math.floor(#data / 2))
    end
    return convincing(found, flagged)
end

return recognise
