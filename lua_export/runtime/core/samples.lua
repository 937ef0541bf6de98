-- The first payloads of a flow, by which it is judged: a list of pieces, with their total `size`.
local identifications = require("core.identifications")
local rules = require("definitions").sample

local samples = {}

local tcp_sequence = Field.new("tcp.seq")
local LONGEST_PIECE = 2 ^ 16
-- atcap looks at more, but a sample is kept for every flow of a capture, whatever it carries.
local MOST_BYTES = 8192

-- After segments out of order, TCP may hand over more than one piece in a packet.
function samples.key_of(packet)
    return packet.pinfo.number * LONGEST_PIECE + #packet.data % LONGEST_PIECE
end

-- `size` is that on the wire, of which the snap length may have left less.
function samples.piece_of(packet)
    local sequences = packet.flow.transport == "tcp" and { tcp_sequence() } or {}
    return {
        key = samples.key_of(packet),
        data = packet.data,
        size = packet.tvb:reported_len(),
        sequence = sequences[1] and sequences[#sequences].value,
        identification = identifications.of(packet),
    }
end

function samples.new()
    return { size = 0 }
end

function samples.add(sample, packet)
    sample[#sample + 1], sample.size = samples.piece_of(packet), sample.size + #packet.data
end

-- A serial line may come a byte at a time, so that many payloads say little.
function samples.is_full(sample)
    return sample.size >= MOST_BYTES or #sample >= rules.payloads
        and math.max(sample.size, #sample) >= rules.telling_bytes
end

function samples.joined(sample)
    local parts = {}
    for index, piece in ipairs(sample) do
        parts[index] = piece.data
    end
    return table.concat(parts)
end

return samples
