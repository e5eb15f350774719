//! What a team's code opens: its jobs, and its conversation with the desks.

use super::code::OwnPage;
use super::conversations::{confirm_to_desk, reply_form, show_note, show_with_desk};
use super::help::show_particulars;
use super::parts::list;
use crate::api::argument::{ID, IS_DONE};
use crate::api::channel::Desks;
use crate::portal::html::Page;
use crate::portal::http::Request;
use crate::services::apps::{Act, Job, Note, OwnTeam};

/// Of what a job's sender has added.
const LATEST_NOTES: usize = 5;

fn show_job(page: &mut Page<'_>, holder: OwnPage<'_>, job: &Job) {
    let is_done = job.state == Some(Act::Finish);
    page.put(
        "<article class=\"job{}\">",
        &[if job.request.urgent && !is_done { " alert" } else { "" }],
    );
    show_particulars(page, &job.request);
    page.put("<p class=\"small\">{}</p>", &[&page.ago(job.age_s, job.age_at_least)]);
    for note in &job.notes[job.notes.len().saturating_sub(LATEST_NOTES)..] {
        show_note(page, &Note { own: false, ..note.clone() }, "");
    }
    if job.state.is_some() {
        page.say(
            "<p><strong>{}</strong></p>",
            if is_done { "said_done" } else { "said_on_the_way" },
        );
    }
    holder.begin_form(page, "/job");
    page.hidden(&[(ID.name, &job.id)]);
    if job.state != Some(Act::SetOut) {
        page.say("<button class=\"plain\">{}</button>", "on_the_way");
    }
    if !is_done {
        page.put(
            "<button class=\"safe\" name=\"{}\" value=\"on\">{}</button>",
            &[IS_DONE.name, page.words("job_done")],
        );
    }
    page.put("</form></article>", &[]);
}

pub fn own_team<'a>(request: &'a Request, holder: OwnPage<'_>, own: &OwnTeam) -> Page<'a> {
    let mut page = holder.new_page(request, "your_jobs");
    page.put("<p><strong><bdi>{}</bdi></strong></p>", &[&own.team]);
    // Nothing is written for a job that has been changed or has ended since its page was made.
    if request.path != "/job" || own.jobs.iter().any(|job| job.id == request.field(ID.name)) {
        confirm_to_desk(&mut page, holder);
    }
    if !matches!(holder.standing.desks, Desks::InReach | Desks::Here) {
        page.put(
            "<p class=\"box alert\">{} {}</p>",
            &[page.words("desk_out_of_reach"), page.words("may_be_missing")],
        );
    }
    let count = |page: &mut Page<'_>, key, count: usize| {
        if count > 0 {
            page.put(
                "<p class=\"box\">{}</p>",
                &[&page.words(key).replace("{}", &count.to_string())],
            );
        }
    };
    count(&mut page, "jobs_ended", own.ended);
    if own.jobs.is_empty() {
        page.say("<p>{}</p>", "no_jobs");
    }
    let shown = list(&mut page, &own.jobs, &|page, job| show_job(page, holder, job));
    count(&mut page, "more_jobs", own.jobs.len() - shown);
    show_with_desk(&mut page, holder, "with_desk", &own.replies);
    reply_form(&mut page, holder, "tell_desk", &[]);
    holder.offer_news(&mut page);
    page
}
