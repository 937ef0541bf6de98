-- Registers the protocols, fields and expert items, and makes each protocol's nodes on first use.
local definitions = require("definitions")

local protocols = {}

local NEW_FIELD = {
    group = ProtoField.none,
    bytes = ProtoField.bytes,
    string = ProtoField.string,
    double = ProtoField.double,
}
for _, kind in ipairs({ "uint32", "int32", "int64" }) do
    local new, decimal = ProtoField[kind], base.DEC
    NEW_FIELD[kind] = function(name, title, meanings)
        return new(name, title, decimal, definitions.meanings[meanings])
    end
end

function NEW_FIELD.address(name, title)
    return ProtoField.uint24(name, title, base.HEX)
end

for _, protocol in ipairs(definitions.protocols) do
    local fields = {}
    for index, field in ipairs(protocol.fields) do
        fields[index] = NEW_FIELD[field[1]](protocol.name .. field[2], field[3], field[4])
    end
    protocol.proto = Proto(protocol.name, protocol.title)
    protocol.proto.fields = fields
    protocol.fields, protocol.roots = fields, {}
    if protocol.name ~= "atcap" then
        -- Only by a dissector can Wireshark be asked whether anything uses a protocol's fields.
        protocol.proto.dissector = function() return 0 end
    end
    protocols[protocol.name] = protocol
end

definitions.meanings = nil -- Wireshark has its own copy now

-- The protocol "atcap" has what belongs to no record: framing, preferences and expert items.
local atcap = protocols.atcap.proto

local group, severity = expert.group, expert.severity
local experts, listed = {}, {}
for _, item in ipairs({
    { "malformed", "Malformed data", group.MALFORMED, severity.ERROR },
    { "bad_parity", "Bad parity", group.CHECKSUM, severity.ERROR },
    { "bad_fcs", "Bad frame check sequence", group.CHECKSUM, severity.ERROR },
    { "no_edition_fits", "No known edition fits", group.UNDECODED, severity.ERROR },
    { "unknown_category", "Unknown category", group.UNDECODED, severity.WARN },
    { "bytes_skipped", "Bytes that belong to no message", group.MALFORMED, severity.WARN },
    { "out_of_range", "Value outside its range", group.PROTOCOL, severity.WARN },
    { "beyond_edition", "Octets that the edition lacks", group.UNDECODED, severity.NOTE },
    { "edition_guessed", "Edition chosen from few blocks", group.ASSUMPTION or group.PROTOCOL,
      severity.NOTE },
}) do
    experts[item[1]] = ProtoExpert.new("atcap." .. item[1], item[2], item[3], item[4])
    listed[#listed + 1] = experts[item[1]]
end
atcap.experts = listed

-- The node of that name: an edition, a message class or a piece of framing.
local function node(protocol_name, name)
    local protocol = protocols[protocol_name]
    if not protocol.roots[name] then -- the nodes that only others need are let go
        local root = protocol.nodes({}, protocol.fields)[name]
        root.proto, root.handle = protocol.proto, protocol.proto.dissector
        protocol.roots[name] = root
    end
    return protocol.roots[name]
end

local function framing(name)
    return node("atcap", name)
end

local role_fields = setmetatable({}, {
    __index = function(known, role)
        known[role] = framing(role).field
        return known[role]
    end,
})

return {
    atcap = atcap, experts = experts, node = node, framing = framing, role_fields = role_fields,
}
