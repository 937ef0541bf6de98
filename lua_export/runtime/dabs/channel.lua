-- Finds the messages of a DABS channel, and its place again after damage.
--
-- Parity alone proves little: a message that slipped in its last word passes half the time. So a
-- message counts only if what follows it is in step with it. Answers here are true, false, or nil
-- for "the next packet will tell".
local certain_place = require("dabs.gaps")
local definitions = require("definitions").dabs
local vetting = require("dabs.vetting")
local words = require("dabs.words")

local unit_at, is_sound = words.unit, words.is_sound

local MOST_BAD_WORDS = 2 -- more, and a loss of alignment is likelier than noise
local MOST_IN_A_ROW = 4 -- damaged messages that are passed over by their lengths
local DATA_BITS, LONGEST_FILLING = definitions.data_bits, definitions.longest_filling

local channel = {}

local in_step

-- An idle word or a message that is damaged, but after which the line is still in step.
local function damaged_in_place(packing, line, unit, most)
    local from, step = unit.from, packing.step
    if words.is_nearly_idle(packing, line:sub(from + 1, from + step)) then
        local verdict = in_step(packing, line, from + step, 0)
        if verdict ~= false then
            return verdict and { from = from, to = from + step, idle = true, spoilt = true }
        end
    end
    if most == 0 or unit.broken or #unit.bad > MOST_BAD_WORDS then
        return false
    elseif unit.unfinished then
        return nil
    end
    -- Words out of step have good parity too, and mostly look like unassigned formats of all sorts.
    local following = packing.is_wary and #unit.bad == 0 and unit_at(packing, line, unit.to)
    if following and not (following.idle or following.unfinished) and #following.bad == 0
        and not words.is_usual(following)
        and following.data:sub(1, DATA_BITS) ~= unit.data:sub(1, DATA_BITS) then
        return false
    end
    return in_step(packing, line, unit.to, most - 1) and unit
end

function in_step(packing, line, at, most)
    local unit = unit_at(packing, line, at)
    if unit.idle or unit.sound then
        return true
    elseif unit.data == "" and packing.serial then
        return words.is_padding(line:sub(at + 1)) or nil
    elseif unit.unfinished and #unit.bad == 0 and (unit.format or unit.data == "") then
        return true
    end
    local damaged = damaged_in_place(packing, line, unit, most)
    return damaged and true
end

-- What stands at a place that is known to be in step.
local function next_unit(packing, line, at)
    local unit = unit_at(packing, line, at)
    if unit.idle then
        return unit
    elseif unit.sound then
        return in_step(packing, line, unit.to, MOST_IN_A_ROW) and unit
    elseif unit.unfinished and #unit.bad == 0 then
        return nil
    end
    return damaged_in_place(packing, line, unit, MOST_IN_A_ROW)
end

-- Whether the place can be taken up again here. `is_edge` is "first" or "later" where the first or
-- a later payload begins.
local function is_foothold(packing, line, at, is_edge)
    if not (is_edge or packing.serial or packing.sound[line:sub(at + 1, at + packing.step)]) then
        return line:sub(at + 1, at + packing.step) == packing.idle
    end
    local unit = unit_at(packing, line, at)
    if unit.idle then -- its pattern occurs by chance inside messages of a serial line
        if not packing.serial or is_edge or unit_at(packing, line, unit.to).idle then
            return true
        end
        return next_unit(packing, line, unit.to) and true
    end
    local is_likely = is_edge == "first" and words.may_open_a_stream or words.is_typical
    if #unit.bad > 0 or not is_likely(unit) then
        return false
    elseif not unit.sound then
        return nil
    end
    -- Where idle words are sent, a message that lacks one in front is a longer one's tail.
    local following = unit_at(packing, line, unit.to)
    if following.idle then
        return is_edge and true
    end
    return in_step(packing, line, unit.to, 0) and (not following.sound
        or in_step(packing, line, following.to, MOST_IN_A_ROW))
end

-- The first foothold from `at` on, and whether it is sure; if not, where to look again.
local function hunt(packing, line, at, edge, edge_kind, has_idles)
    while at + packing.step <= #line do
        if packing.serial and has_idles and at ~= edge then
            local idle = (line:find(packing.idle, at + 1, true) or #line - packing.step + 2) - 1
            at = at < edge and math.min(edge, idle) or idle
        end
        local verdict = at + packing.step <= #line
            and is_foothold(packing, line, at, at == edge and edge_kind)
        if verdict ~= false then
            return at, verdict
        end
        at = at + (packing.serial and 1 or 8)
    end
    return math.max(math.min(at, #line - packing.step + (packing.serial and 1 or 8)), 0), false
end

-- `state` is "firm" if something begins at bit `at`, "lost" if nothing is known, "adrift" if also
-- a gap came before and no idle word can be counted on, and nil at the start.
local function walk(packing, line, at, edge, state, has_idles)
    local found, lost_at, edge_kind = {}, at, state and "later" or "first"
    if state == "adrift" then
        local place = certain_place(packing, line, edge)
        if not place and #line <= definitions.patience * packing.step then
            return found, at, state
        end
        state, at = place and "firm" or "lost", place or at
        found[1] = at > 0 and { from = 0, to = at, skipped = true } or nil
    end
    while at < #line do
        if state ~= "firm" then
            local resumed, sure =
                hunt(packing, line, at, state and edge or 0, edge_kind, has_idles)
            at = math.max(resumed, at)
            local skipped = line:sub(lost_at + 1, at)
            local is_filling = packing.serial and #skipped < LONGEST_FILLING
                and not skipped:find("1") and (lost_at <= edge or not sure)
            if #skipped > 0 and not is_filling then
                found[#found + 1] = { from = lost_at, to = at, skipped = true }
            end
            if not sure then
                return found, at, (state or at > 0) and "lost" or nil
            end
        end
        local unit = next_unit(packing, line, at)
        local padded = packing.serial and at < edge and edge - at < 8
            and words.is_padding(line:sub(at + 1, edge))
        local may_go_on = unit == nil and not (padded and unit_at(packing, line, edge).idle)
        if padded and not may_go_on and not (unit and is_sound(unit)) then
            at, state = edge, "firm"
        elseif unit then
            found[#found + 1] = unit
            at, state = unit.to, "firm"
        elseif unit == nil then
            return found, at, "firm"
        else
            lost_at, at, state = at, at + (packing.serial and 1 or 8), "lost"
        end
    end
    return found, at, state
end

local function is_faultless(found, stop, size)
    for _, unit in ipairs(found) do
        if not is_sound(unit) then
            return false
        end
    end
    return stop == size
end

-- A datagram that holds whole messages is not joined to one that was cut short before it.
local function stands_alone(packing, carry, piece, is_joined_well)
    local found, stop = walk(packing, piece, 0, 0, "firm")
    if packing.idle and (is_joined_well or not is_faultless(found, stop, #piece)) then
        return nil
    end
    if stop < #piece then
        found[#found + 1] = { from = stop, to = #piece, skipped = true }
    end
    if carry.bits and #carry.bits > carry.at then
        table.insert(found, 1, { from = 0, to = 0, cut_short = true })
    end
    return found
end

local function carried(line, stop, state)
    return { bits = line:sub(stop - stop % 8 + 1), at = stop % 8, state = state }
end

-- The ends of datagrams in the bits that are carried on, from that bit of the line.
local function seams_from(seams, first)
    local kept = {}
    for _, seam in ipairs(seams) do
        kept[#kept + 1] = seam > first and seam - first or nil
    end
    return kept
end

local function holds_a_piece(packing, carry)
    local held = (carry.bits or ""):sub((carry.at or 0) + 1)
    return #held > 0 and not (packing.serial and words.is_padding(held))
end

-- For `lines.scan`. Places in what is found are bits of `found.line`; the piece begins at `edge`.
function channel.scanner(packing, in_datagrams)
    return function(carry, piece)
        local line, known = (carry.bits or "") .. piece, vetting.copy(carry.known)
        local edge, state = #line - #piece, carry.state
        local is_broken = carry.broken_off
            and (known.is_cut_anywhere or holds_a_piece(packing, carry.broken_off))
        local has_idles = known.sends_idles and not known.omits_idles
        if carry.lost then
            known.last = "gap"
            state = has_idles and "lost" or "adrift"
        end
        local found, stop
        found, stop, state = walk(packing, line, carry.at or 0, edge, state, has_idles)
        local is_whole = in_datagrams and not packing.serial and not known.straddles
        if is_whole then
            local alone = stands_alone(packing, carry, piece, is_faultless(found, stop, #line))
            if alone then
                found, line, edge, stop, state = alone, piece, 0, #piece, "firm"
            end
            known.straddles = edge > 0 and #found > 0 and is_faultless(found, 0, 0)
        end
        local stretch = {
            line = line, packing = packing, size = #line, step = packing.step, edge = edge,
            is_whole = is_whole and edge == 0,
            seams = seams_from(edge > 0 and carry.seams or {}, 0),
        }
        stretch.seams[#stretch.seams + 1] = in_datagrams and #line or nil
        local waiting
        known, waiting = vetting.vet(stretch, found, known)
        if waiting then
            stop, state = waiting, "firm"
        end
        found.line, found.edge, found.is_broken = line, edge, is_broken
        carry = carried(line, stop, state)
        carry.known, carry.seams = known, seams_from(stretch.seams, stop - stop % 8)
        return found, carry
    end
end

-- For recognition: all that frames well in a stream.
function channel.trusting_scanner(packing)
    return function(carry, piece)
        local line = (carry.bits or "") .. piece
        local found, stop, state = walk(packing, line, carry.at or 0, #line - #piece, carry.state)
        return found, carried(line, stop, state)
    end
end

-- Likewise, for payloads that each hold whole messages.
function channel.whole_scanner(packing)
    return function(carry, piece)
        local found, stop, state = walk(packing, piece, 0, 0, "firm")
        if stop < #piece then
            local rest = unit_at(packing, piece, stop)
            local is_message = state == "firm" and rest.format
            found[#found + 1] = { from = stop, to = #piece, data = is_message and rest.data }
        end
        return found, carry
    end
end

return channel
