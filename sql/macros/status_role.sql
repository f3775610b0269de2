-- `status_role(name)`: what a status channel's name says that it is, or NULL.
-- `trip` is the command to open, and `operate` a protection function's decision to give it.
-- `breaker` is the breaker's position, in either sense. `reclose` is the command to close again.
create macro status_role(name) as (
    select
        case
            when regexp_matches(words, '\b(block\w*|blk|superv\w*|tcs|alarm|ready|rdy|fuse|ff|sync\w*)\b|告警|闭锁|блок|неиспр')
                then null
            when regexp_matches(words, '\b52 ?[ab]{1,2}\d?\b|\b3po\b|pole dead|分位|合位|跳位|(开关|断路器)位置|рпо|рпв')
                or regexp_matches(words, '\b(cb|bkr|brk|breaker|qa|xcbr|ls|dj|disj\w*|interruptor)\d*\b|выкл')
                and regexp_matches(words, '\b(open|opened|closed|pos\w*|aux|status|abiert\w|cerrad\w|abert\w|fechad\w|ouvert)\b|[кв]лючен')
                and not regexp_matches(words, '\b(cmd|command|fail\w*)\b')
                then 'breaker'
            when regexp_matches(words, 'reclos|\b(ar|a r|79)\b.*\bclose\b|^ ?close ?$|重合闸|(^| )апв|\bawe\b|religa|reenganch|r[ée]encl')
                then if(regexp_matches(words, 'init|start|prog|lock|enable|fail|unsuc|пуск|запрет'), null, 'reclose')
            when regexp_matches(words, 'trip|\btrp\b|\baus\b|ausl|d[ée]clench|disparo|desarme|跳闸|跳[abc]|откл')
                then 'trip'
            when regexp_matches(words, '\b(op|oper|operated?)\b|动作|сраб')
                then 'operate'
        end
    from (select regexp_replace(lower(name), '[^\pL\pN]+', ' ', 'g') as words)
);
