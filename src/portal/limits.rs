//! What one phone may do in a given time.

use std::net::Ipv4Addr;

use crate::mesh::{Span, Time, TokenBucket};

/// As many as a router holds.
const MAX_PHONES: usize = 1024;

#[derive(Clone, Copy)]
pub enum Action {
    Post,
    /// These three are counted apart, so that nothing else a phone has sent can stand in their way.
    Help,
    UrgentHelp,
    FollowUp,
    WrongCode,
    Request,
}

impl Action {
    /// How long it takes to earn one.
    const fn refill(self) -> Span {
        match self {
            Self::Post | Self::Help | Self::UrgentHelp | Self::WrongCode => Span::secs(30),
            Self::FollowUp => Span::secs(5),
            Self::Request => Span::millis(250),
        }
    }

    /// How many may be done at once. One phone may serve a whole family.
    const fn burst(self) -> u32 {
        match self {
            Self::Post | Self::Help | Self::UrgentHelp | Self::FollowUp => 20,
            Self::WrongCode => 10,
            Self::Request => 120,
        }
    }

    fn full_bucket(self) -> TokenBucket {
        TokenBucket::new(self.refill() * self.burst())
    }
}

struct Allowance {
    phone: Ipv4Addr,
    posts: TokenBucket,
    help: TokenBucket,
    urgent_help: TokenBucket,
    follow_ups: TokenBucket,
    wrong_codes: TokenBucket,
    requests: TokenBucket,
}

/// The phone that was seen last comes last.
#[derive(Default)]
pub struct Limits(Vec<Allowance>);

impl Limits {
    /// Counts the action if it is allowed, and says whether it is.
    pub fn take(&mut self, now: Time, phone: Ipv4Addr, action: Action) -> bool {
        self.bucket(phone, action).take(now, action.refill())
    }

    pub fn would_allow(&mut self, now: Time, phone: Ipv4Addr, action: Action) -> bool {
        let mut copy = *self.bucket(phone, action);
        copy.take(now, action.refill())
    }

    fn bucket(&mut self, phone: Ipv4Addr, action: Action) -> &mut TokenBucket {
        let allowance = match self.0.iter().position(|known| known.phone == phone) {
            Some(index) => self.0.remove(index),
            None => Allowance {
                phone,
                posts: Action::Post.full_bucket(),
                help: Action::Help.full_bucket(),
                urgent_help: Action::UrgentHelp.full_bucket(),
                follow_ups: Action::FollowUp.full_bucket(),
                wrong_codes: Action::WrongCode.full_bucket(),
                requests: Action::Request.full_bucket(),
            },
        };
        if self.0.len() >= MAX_PHONES {
            self.0.remove(0);
        }
        let index = self.0.len();
        self.0.push(allowance);
        match action {
            Action::Post => &mut self.0[index].posts,
            Action::Help => &mut self.0[index].help,
            Action::UrgentHelp => &mut self.0[index].urgent_help,
            Action::FollowUp => &mut self.0[index].follow_ups,
            Action::WrongCode => &mut self.0[index].wrong_codes,
            Action::Request => &mut self.0[index].requests,
        }
    }
}
