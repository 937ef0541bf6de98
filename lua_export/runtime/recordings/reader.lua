-- Lets File > Open take recordings. Each recorded payload, or block of a raw file, is a frame.
local kinds = require("recordings.kinds")

local floor, record_end = math.floor, kinds.record_end
local PIECE = 65536
local SECOND = 1e9

-- An exported PDU begins with tags, of which number 12 names its dissector.
local DISSECTOR = "atcap_asterix\0\0\0"
local TAGS = string.char(0, 12, 0, #DISSECTOR) .. DISSECTOR .. "\0\0\0\0"

-- A file as it is read: `text` is the part from its byte `base` on.
local function window(file, kind)
    local self = { text = "", base = 0, at = kind.header, frames = 0, times = {} }
    -- Holds the record at hand, the end of the one before, and the next few.
    function self.fill(handle)
        local behind, ahead = kind.after, 4 * kind.largest
        if self.has_ended or #self.text - self.at >= ahead then
            return
        end
        local dropped = self.frames > 0 and self.at - behind or 0
        local pieces, wanted = { self.text:sub(dropped + 1) }, self.at + 2 * ahead - #self.text
        while wanted > 0 and not self.has_ended do
            local piece = handle:read(PIECE) or ""
            pieces[#pieces + 1], wanted, self.has_ended = piece, wanted - #piece, #piece < PIECE
        end
        self.text, self.base, self.at = table.concat(pieces), self.base + dropped, self.at - dropped
    end
    self.fill(file)
    return self
end

-- The end of the sound, whole record at `at`, or nil.
local function sound_end(kind, text, at, is_first)
    local stop = record_end(kind, text, at)
    local fits = stop - at >= kind.smallest and stop - at <= kind.largest and stop <= #text
    return fits and kind:is_sound(text, at, stop, is_first) and stop or nil
end

local function is_cut_short(kind, text, at)
    local size = record_end(kind, text, at) - at
    return #text - at < kind.smallest or (size <= kind.largest and at + size > #text)
end

-- Up to `most` sound records that follow each other from `at`.
local function chain(kind, text, at, most, is_first)
    local records = {}
    while #records < most and at < #text do
        local stop = sound_end(kind, text, at, is_first and #records == 0)
        if not stop then
            break
        end
        records[#records + 1], at = { at, stop }, stop
    end
    records.to_the_end = at == #text or (#records > 1 and is_cut_short(kind, text, at))
    return records
end

-- A record that lost bytes has taken as many from the next, which then begins inside it.
local function has_lost_bytes(kind, text, at, stop)
    local after = not kind.footer and chain(kind, text, stop, 2)
    if not after or after[2] or after.to_the_end then
        return false
    end
    for inside = at + 1, stop - 1 do
        if kinds.are_asterix(kind, text, chain(kind, text, inside, 3)) then
            return true
        end
    end
    return false
end

local function give(frame, kind, record, time)
    local data = TAGS .. record:sub(kind.before + 1, #record - kind.after)
    frame.rec_type, frame.encap = wtap_rec_types.PACKET, wtap_encaps.WIRESHARK_UPPER_PDU
    frame.flags = wtap_presence_flags.CAP_LEN + (time and wtap_presence_flags.TS or 0)
    if time then
        frame.time = NSTime.new(time[1], time[2])
    end
    frame.data, frame.captured_length, frame.original_length = data, #data, #data
end

local function time_of(kind, start, ticks)
    local nanoseconds = floor(ticks % kind.per_second * SECOND / kind.per_second)
    return { start + floor(ticks / kind.per_second), nanoseconds }
end

local function damage_at(kind, state)
    local cut_short = state.has_ended and is_cut_short(kind, state.text, state.at)
    return ("atcap: the recording %s at byte %.0f, after frame %d. %s"):format(
        cut_short and "is cut short or damaged" or "is damaged", state.base + state.at,
        state.frames, "To get what may follow, run: atcap read FILE -w copy.pcap")
end

local function report_damage(state)
    if state.unreported then
        report_failure(state.unreported)
        state.unreported = nil
    end
end

local function register(kind)
    local name = "atcap_" .. kind.name
    -- "rs": it reads, and is asked before Wireshark's own guesses, which would take a raw file.
    local handler = FileHandler.new(kind.title .. " (atcap)", name, kind.title, "rs")

    function handler.read_open(file, capture)
        local state = window(file, kind)
        local records = chain(kind, state.text, kind.header, kinds.judged, true)
        if not kind:claims(state.text, records) then
            return false
        end
        state.clock = kind.clock and kind:clock(state.text)
        capture.private_table = state
        capture.encap = wtap_encaps.WIRESHARK_UPPER_PDU
        capture.time_precision = kind.per_second and 1000 % kind.per_second == 0
            and wtap_tsprecs.MSEC or wtap_tsprecs.NSEC
        return true
    end

    function handler.read(file, capture, frame)
        local state = capture.private_table
        state.fill(file)
        local text, at = state.text, state.at
        if at >= #text then
            return false
        end
        local stop = sound_end(kind, text, at, state.frames == 0)
        if not stop or has_lost_bytes(kind, text, at, stop) then
            state.unreported = damage_at(kind, state)
            state.at, state.has_ended = #text, true
            -- The window also reads a file that is merely selected, and seeks only in an open one.
            if not gui_enabled() then
                report_damage(state)
            end
            return false
        end
        local record, offset = text:sub(at + 1, stop), state.base + at
        state.times[offset] = state.clock and time_of(kind, state.clock(record))
        give(frame, kind, record, state.times[offset])
        state.at, state.frames = stop, state.frames + 1
        return offset
    end

    function handler.seek_read(file, capture, frame, offset)
        file:seek("set", offset)
        local record = file:read(kind.length.at + kind.length.size)
        local left = record_end(kind, record, 0) - #record
        record = record .. (left > 0 and file:read(left) or "")
        give(frame, kind, record, capture.private_table.times[offset])
        report_damage(capture.private_table)
        return true
    end

    register_filehandler(handler)
end

-- Wireshark asks the latest first.
for index = #kinds, 1, -1 do
    register(kinds[index])
end
