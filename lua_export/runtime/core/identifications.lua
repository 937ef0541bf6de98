-- Lost datagrams, as the IP identification shows them in a flow that counts with it.
-- It follows dabs/skips.py.
local rules = require("definitions").dabs.skips

local identifications = {}

local ip_identification = Field.new("ip.id")

local senders = {} -- by address: the last number in any flow, and how often one did not follow

function identifications.forget()
    senders = {}
end

local function follows(later, earlier)
    return (later - earlier) % rules.modulus == 1
end

-- The packet's {number, breaks}, if it is UDP in IPv4.
function identifications.of(packet)
    local found = packet.flow.transport == "udp" and { ip_identification() } or {}
    local address = found[1] and tostring(packet.pinfo.src)
    if not address or address:find(":", 1, true) then
        return nil
    end
    local last, frame, number = senders[address], packet.pinfo.number, found[#found].value
    if not last or last.frame < frame then
        local breaks = last and last.breaks + (follows(number, last.number) and 0 or 1) or 0
        senders[address] = { frame = frame, number = number, breaks = breaks }
    end
    return senders[address].frame == frame and senders[address] or nil
end

local function is_counting(counter)
    local share = counter.ones / math.max(math.min(counter.steps, rules.window), 1)
    return counter.ones >= rules.least_steps and share >= rules.least_share
end

function identifications.counter()
    return { steps = 0, ones = 0, window = {}, opening = {} }
end

-- Takes a flow's next piece, and marks it `is_after_skip` if others are missing before it.
function identifications.count(counter, piece)
    local last, own = counter.last, piece.identification
    counter.last = own
    if own and last then
        -- A sender may have one counter for all flows, so the others may fill what one skips.
        piece.is_out_of_turn = not follows(own.number, last.number) and own.breaks ~= last.breaks
        local slot, step = counter.steps % rules.window + 1, piece.is_out_of_turn and 0 or 1
        counter.ones = counter.ones + step - (counter.window[slot] or 0)
        counter.window[slot], counter.steps = step, counter.steps + 1
        piece.is_after_skip = piece.is_out_of_turn and is_counting(counter)
    end
    if own and counter.opening and counter.steps <= rules.window then
        counter.opening[#counter.opening + 1] = piece
        counter.opening.counts = is_counting(counter)
    end
end

-- Once only: the flow's first pieces, if those that came later change the verdict on any.
function identifications.revised(counter)
    local opening, is_changed = counter.opening or {}, false
    counter.opening = nil
    for _, piece in ipairs(opening) do
        if piece.is_out_of_turn and piece.is_after_skip ~= opening.counts then
            piece.is_after_skip, is_changed = opening.counts, true
        end
    end
    return is_changed and opening or {}
end

return identifications
