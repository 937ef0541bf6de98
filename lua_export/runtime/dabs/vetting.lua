-- Which of the messages that frame well to believe. It follows dabs/vetting.py, which says why.
--
-- `known` is what the channel has shown so far. Carries share it, so it is copied before a change.
local words = require("dabs.words")
local definitions = require("definitions").dabs

local rules, DATA_BITS = definitions.vetting, definitions.data_bits

local IS_DAMAGE = { damaged_idle = true, parity = true, torn = true, stray = true }
local IS_OUT_OF_STEP = { torn = true, stray = true }
local MAY_PRECEDE_A_TAIL = { start = true, gap = true, torn = true }

local vetting = {}

function vetting.copy(known)
    local copy = {}
    for key, value in pairs(known or { last = "start", run = 0 }) do
        copy[key] = value
    end
    return copy
end

local function side_of(unit, before)
    if unit.idle then
        return unit.spoilt and "damaged_idle" or "idle"
    elseif unit.sound then
        return "message"
    elseif unit.skipped and (before == "start" or before == "gap") then
        return before
    end
    return unit.cut_short and "torn" or unit.bad and #unit.bad > 0 and "parity" or "stray"
end

local function has_seam(stretch, from, to)
    for _, seam in ipairs(stretch.seams) do
        if from < seam and seam < to then
            return true
        end
    end
    return false
end

-- Whether it is too long for a tail, or has its payload to itself, as when it is pasted.
local function is_no_tail(stretch, unit)
    local after_idle = unit.to + stretch.step
    local is_alone = unit.from == stretch.edge and after_idle + -after_idle % 8 == stretch.size
    return #unit.data == rules.long * DATA_BITS or unit.closes or is_alone
end

local function has_idles(stretch, unit)
    local left, right = unit.left, unit.right
    local begins = left == "idle" or left == "damaged_idle" and not unit.straddles or unit.opens
    if left == "start" or unit.opens and MAY_PRECEDE_A_TAIL[left] then
        begins = is_no_tail(stretch, unit)
    end
    local is_last = right == "open" and stretch.size - unit.to < stretch.step
    local ends = right == "idle" or (is_last or right == "damaged_idle") and not unit.straddles
    return begins and (ends or unit.closes)
end

local function impossible(stretch, unit, known)
    local touches = IS_DAMAGE[unit.left] and not unit.opens
        or IS_DAMAGE[unit.right] and not unit.closes
    local name = (unit.straddles or touches) and words.impossible(unit)
    if name then
        local where = unit.straddles and "straddles datagrams" or "touches damage"
        return ("dabs.%s is impossible in a message that %s"):format(name, where)
    elseif stretch.seams[1] and not known.sets_spares and not words.is_regular(unit) then
        known.sets_spares = not unit.straddles
        return unit.straddles and "dabs: spare bits are set in a message that straddles datagrams"
    end
    return nil
end

-- Where the line falls out of step soon after a seam, the messages from the seam on.
local function doubt_before_a_break(found, first, last)
    for seam = last, math.max(last + 1 - rules.doubtful, first), -1 do
        if found[seam].straddles then
            for index = seam, last do
                found[index].doubt = found[index].doubt
                    or "dabs: a message lies between a datagram's end and a loss of step"
            end
            return
        end
    end
end

-- Before bits out of step, the messages after the last that a likely first word follows.
local function doubt_unvouched(stretch, found, first, last)
    for index = last, math.max(last + 1 - rules.doubtful, first), -1 do
        local unit = found[index]
        local word = stretch.line:sub(unit.to + 1, unit.to + stretch.step)
        if words.is_typical(words.unit(stretch.packing, word, 0)) then
            return
        end
        unit.doubt = unit.doubt or "dabs: the line falls out of step after a message"
    end
end

-- Judges the messages from `first` to `last`, which have nothing between them; false to wait.
local function judge_run(stretch, found, first, last, known)
    local run, following = found[first].left == "message" and known.run or 0, found[last + 1]
    for index = first, last do
        run = run + #found[index].data / DATA_BITS
    end
    known.omits_idles = known.omits_idles or run > rules.longest_splice
    local needs_idles = (known.sends_idles or found[last].right == "idle") and not known.omits_idles
    if needs_idles and not (following or found[last].closes or has_idles(stretch, found[last])) then
        return false
    end
    for index = first, last do
        local unit = found[index]
        unit.doubt = impossible(stretch, unit, known)
        if needs_idles and not has_idles(stretch, unit) then
            unit.doubt = "dabs: a message lacks the idle word before or after it"
        end
    end
    if following and following.skipped and not found[last].closes then
        doubt_unvouched(stretch, found, first, last)
    end
    if IS_OUT_OF_STEP[found[last].right]
        and not has_seam(stretch, following.from - 1, following.to + 1) then
        doubt_before_a_break(found, first, last)
    end
    known.run = run
    return true
end

-- Gives a `doubt` to messages of `found`, and returns what is known after them. If the last ones
-- must wait for the next packet, they are taken out, and the place where they begin is returned.
-- `stretch` has the `line`, its `packing`, `size`, `step`, `edge` and `seams`, and `is_whole`.
function vetting.vet(stretch, found, known)
    known = vetting.copy(known)
    local side = known.last
    for index, unit in ipairs(found) do
        unit.left, unit.right, side = side, "open", side_of(unit, side)
        unit.opens = stretch.is_whole and unit.from == stretch.edge
        unit.closes = stretch.is_whole and unit.to == stretch.size
        unit.straddles = (unit.sound or unit.idle) and has_seam(stretch, unit.from, unit.to)
        known.is_cut_anywhere = known.is_cut_anywhere or unit.straddles
        if index > 1 then
            found[index - 1].right = side
        end
    end
    local first
    for index, unit in ipairs(found) do
        first = unit.sound and (first or index) or nil
        known.sends_idles = known.sends_idles or unit.idle and not unit.spoilt
        local ends_a_run = first and unit.right ~= "message"
        if ends_a_run and not judge_run(stretch, found, first, index, known) then
            local from = found[first].from
            known.last = found[first].left
            for waiting = index, first, -1 do
                found[waiting] = nil
            end
            return known, from
        end
    end
    known.last = side
    return known
end

return vetting
