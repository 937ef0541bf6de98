-- Big tables stand in the definitions as text, so that only those in use are compiled.
--
-- Gives a function that runs such a text. Until then it is kept outside Lua's heap: garbage piles
-- up in proportion to the heap, and the more there is, the slower each item of a tree is made.
return function(text)
    local kept = ByteArray.new(text, true)
    return function(...)
        local left = kept:raw()
        local function once() -- in Lua 5.1, `load` takes only a function
            local piece = left
            left = nil
            return piece
        end
        return assert(load(once))(...)
    end
end
