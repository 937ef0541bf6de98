-- Serial lines, whose messages straddle packets. A line is handled as a string of "0" and "1".
--
-- `scan(carry, bits)` is a pure function that gives a packet's messages and the next carry. Each
-- packet's carry is kept from the first pass, so packets can be visited again in any order.
local take = require("bits").take

local lines = {}

local tcp_sequence = Field.new("tcp.seq")
local SEQUENCE_NUMBERS = 2 ^ 32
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

local function piece_of(packet)
    local sequences = packet.flow.transport == "tcp" and { tcp_sequence() } or {}
    return {
        frame = packet.pinfo.number,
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
    line.before[piece.frame] = carry
    found, line.carry = scan(carry, lines.bits_of(piece.data))
    line.sequence = piece.sequence and (piece.sequence + piece.size) % SEQUENCE_NUMBERS
    line.lost = #piece.data < piece.size
    return found
end

-- The beginning of a flow that is not yet recognised, as bits; nil once that has been judged.
function lines.sample(packet)
    local flow = packet.flow
    flow.early = flow.early or { size = 0 }
    local early = flow.early
    if early.frame ~= packet.pinfo.number then
        if early.size >= SAMPLE_BYTES then
            flow.early = { size = early.size }
            return nil
        end
        early.frame, early.size = packet.pinfo.number, early.size + #packet.data
        early[#early + 1] = piece_of(packet)
    end
    if not packet.sample then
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
    local flow, frame = packet.flow, packet.pinfo.number
    if not flow.line then
        flow.line = { carry = {}, before = {} }
        for _, piece in ipairs(flow.early or {}) do
            if piece.frame < frame then
                advance(flow.line, piece, scan)
            end
        end
        flow.early = nil
    end
    local line = flow.line
    local found
    if packet.pinfo.visited or line.before[frame] then
        found = scan(line.before[frame] or {}, lines.bits_of(packet.data))
    else
        found = advance(line, piece_of(packet), scan)
    end
    if line.before[frame] and line.before[frame].lost then
        packet.line:fault(packet.tree, "bytes_skipped", "the capture lost bytes before this packet")
    end
    return found
end

return lines
