// Gives a member up to the CPU if it would keep its batch waiting. The rule reads nothing but the
// member, at fixed counts of its own attempts, so no result depends on a batch or a slice.

fn is_due_for_review() -> bool {
    return (member.steps + member.rejected) % REVIEW_ATTEMPTS == 0u;
}

// The clock at the last review stays in the buffer, where it needs no register.
fn review(index: u32) {
    let field = {{ layout.n_resident + layout.reals | length }}u * dispatch.n_members + index;
    let now = member.clock.high;
    let before = reals[field];
    reals[field] = now;
    // A stiff problem's steps often grow with the time, and then its pace so far says nothing.
    let is_gathering_pace = now > 4.0 * before;
{% if model.is_endless %}
    let would_be_long = real((member.steps + member.rejected) / REVIEW_ATTEMPTS) > settings.patience;
{% else %}
    let would_be_long = until(member.clock, end_time()) > (now - before) * settings.patience;
{% endif %}
    if (member.status == RUNNING) & would_be_long & !is_gathering_pace {
        member.status = STRAGGLING;
    }
}
