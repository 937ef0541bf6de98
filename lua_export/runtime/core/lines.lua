-- Serial lines, whose messages straddle packets. A line is handled as a string of "0" and "1".
--
-- `scan(carry, bits)` is a pure function that gives a packet's messages and the next carry. Each
-- packet's carry is kept from the first pass, so packets can be visited again in any order.
-- After a loss the carry is {lost, known}: it keeps only what `scan` put under `known`. If only the
-- IP identification shows the loss, `broken_off` has the carry that was given up.
local identifications = require("core.identifications")
local samples = require("core.samples")
local take = require("core.bits").take

local lines = {}

local SEQUENCE_NUMBERS = 2 ^ 32

local BITS_OF, OCTET_OF = {}, {}
for octet = 0, 255 do
    local character, text = string.char(octet), ""
    for place = 0, 7 do
        text = text .. (take(character, place, 1) == 1 and "1" or "0")
    end
    BITS_OF[character], OCTET_OF[text] = text, character
end

function lines.bits_of(data)
    return (data:gsub(".", BITS_OF))
end

-- The last byte is filled with zeros.
function lines.bytes_of(bits)
    return ((bits .. ("0"):rep(-#bits % 8)):gsub("........", OCTET_OF))
end

-- Bytes that are not in the packet as they stand, in a tab of their own.
function lines.tab(data, name)
    return ByteArray.new(data, true):tvb(name)
end

-- The places where a pattern begins, as a set, and their count. They may overlap.
function lines.occurrences(line, pattern)
    local found, count, at = {}, 0, line:find(pattern, 1, true)
    while at do
        found[at], count, at = true, count + 1, line:find(pattern, at + 1, true)
    end
    return found, count
end

local function advance(line, piece, scan)
    local carry = line.carry
    if line.lost or (line.sequence and piece.sequence ~= line.sequence) then
        carry = { lost = true, known = carry.known }
    elseif piece.is_after_skip then
        carry = { lost = true, known = carry.known, broken_off = carry }
    end
    local found
    line.before[piece.key] = carry
    found, line.carry = scan(carry, lines.bits_of(piece.data))
    line.sequence = piece.sequence and (piece.sequence + piece.size) % SEQUENCE_NUMBERS
    line.lost = #piece.data < piece.size
    return found
end

local function new_line(carry, before, heeds_skips)
    return { carry = carry, before = before, counter = heeds_skips and identifications.counter() }
end

local function take_in(line, piece, scan)
    if line.counter then
        identifications.count(line.counter, piece)
    end
    if line.blind then
        line.blind[piece.key] = not (piece.sequence or piece.identification) and line.key or nil
    end
    line.key = piece.key
    return advance(line, piece, scan)
end

-- The first pass of `tshark -2` has no header fields, and so sees no loss. `blind` has the key of
-- the packet before each such one, so that a later pass can go over them again, if it is in order.
local function revisit(line, packet, key, scan)
    if not line.blind[key] then
        return scan(line.before[key] or {}, lines.bits_of(packet.data))
    elseif not (line.again and line.again.key == line.blind[key]) then
        line.again = new_line(line.before[key], line.before, line.counter)
    end
    return take_in(line.again, samples.piece_of(packet), scan)
end

-- What `scan` finds in this packet. `heeds_skips` is for messages that have no checksum.
function lines.scan(packet, scan, heeds_skips)
    local flow, key = packet.flow, samples.key_of(packet)
    if not (flow.line and flow.line.format == packet.format) then
        flow.line = new_line({}, {}, heeds_skips)
        flow.line.format, flow.line.blind, flow.line.key = packet.format, {}, 0
        for _, piece in ipairs(packet.sample or {}) do -- the packets that showed what the flow is
            if piece.key ~= key or packet.pinfo.visited then
                take_in(flow.line, piece, scan)
            end
        end
    end
    local line = flow.line
    if packet.pinfo.visited and line.counter and line.counter.opening then
        local revised = new_line({}, line.before)
        for _, piece in ipairs(identifications.revised(line.counter)) do
            advance(revised, piece, scan)
        end
    end
    local found = packet.pinfo.visited and revisit(line, packet, key, scan)
        or take_in(line, samples.piece_of(packet), scan)
    if line.before[key] and line.before[key].lost and not line.before[key].broken_off then
        packet.line:fault(packet.tree, "bytes_skipped", "the capture lost bytes before this packet")
    end
    return found
end

return lines
