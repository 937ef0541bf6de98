-- Only what Lua 5.1 to 5.4 all have, and the parts of Wireshark's API that the plugin uses.
std = "min"
max_line_length = 100
read_globals = {
    "base", "bit", "ByteArray", "DESEGMENT_ONE_MORE_SEGMENT", "DissectorTable", "expert", "Field",
    "Int64", "Pref", "Proto", "ProtoExpert", "ProtoField", "TreeItem", "Tvb",
    "Dissector", "FileHandler", "NSTime", "register_filehandler", "report_failure",
    "wtap_encaps", "wtap_presence_flags", "wtap_rec_types", "wtap_tsprecs",
    "get_filter", "gui_enabled", "Listener", "MENU_TOOLS_UNSORTED", "register_menu",
    "retap_packets", "TextWindow",
}
files["lua_export/runtime/loader.lua"] = { globals = { "modules" } }
