-- Serial lines, whose messages straddle packets. A line is handled as a string of "0" and "1".
--
-- `scan(carry, bits)` is a pure function that gives a packet's messages and the next carry. Each
-- packet's carry is kept from the first pass, so packets can be visited again in any order.
local take = require("core.bits").take

local lines = {}

local tcp_sequence = Field.new("tcp.seq")
local SEQUENCE_NUMBERS = 2 ^ 32
local LONGEST_PIECE = 2 ^ 16
local SAMPLE_BYTES = 2048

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

-- After segments out of order, TCP may hand over more than one piece in a packet.
local function key_of(packet)
    return packet.pinfo.number * LONGEST_PIECE + #packet.data % LONGEST_PIECE
end

local function piece_of(packet)
    local sequences = packet.flow.transport == "tcp" and { tcp_sequence() } or {}
    return {
        key = key_of(packet),
        data = packet.data,
        size = packet.tvb:reported_len(),
        sequence = sequences[1] and sequences[#sequences].value,
    }
end

local function advance(line, piece, scan)
    local carry = line.carry
    if line.lost or (line.sequence and piece.sequence ~= line.sequence) then
        carry = { lost = true }
    end
    local found
    line.before[piece.key] = carry
    found, line.carry = scan(carry, lines.bits_of(piece.data))
    line.sequence = piece.sequence and (piece.sequence + piece.size) % SEQUENCE_NUMBERS
    line.lost = #piece.data < piece.size
    return found
end

-- The beginning of a flow that is not yet recognised, as bits; nil once that has been judged.
function lines.sample(packet)
    local flow = packet.flow
    local early = flow.early or { size = 0 }
    if early.size >= SAMPLE_BYTES and not packet.sample then
        flow.early = { size = early.size }
    elseif not packet.sample then
        flow.early, early.size = early, early.size + #packet.data
        early[#early + 1] = piece_of(packet)
        local parts = {}
        for index, piece in ipairs(early) do
            parts[index] = piece.data
        end
        packet.sample = lines.bits_of(table.concat(parts):sub(1, SAMPLE_BYTES))
    end
    return packet.sample
end

-- What `scan` finds in this packet.
function lines.scan(packet, scan)
    local flow, key = packet.flow, key_of(packet)
    if not flow.line then -- the packets before this one, which showed what the flow is
        flow.line = { carry = {}, before = {} }
        for index = 1, packet.sample and #flow.early - 1 or 0 do
            advance(flow.line, flow.early[index], scan)
        end
        flow.early = nil
    end
    local line = flow.line
    local found = packet.pinfo.visited and scan(line.before[key] or {}, lines.bits_of(packet.data))
        or advance(line, piece_of(packet), scan)
    if line.before[key] and line.before[key].lost then
        packet.line:fault(packet.tree, "bytes_skipped", "the capture lost bytes before this packet")
    end
    return found
end

return lines
