//! A stand-in for a database.

use std::{sync::LazyLock, time::Duration};

use scopeloom::BoxFuture;
use shop_state::{ApiError, Backend, Product};

const STOCK: [(&str, &str, u32, &str); 8] = [
    ("Green tea", "tea", 850, "Steamed first-flush leaves, grassy and sweet."),
    ("Wildflower honey", "honey", 1200, "Raw and unfiltered, from summer meadows."),
    ("Sourdough loaf", "loaf", 650, "Two days in the making, with a crackling crust."),
    ("Aged cheddar", "cheddar", 975, "Cloth-bound and kept for eighteen months."),
    ("Espresso beans", "beans", 1400, "A dark roast with notes of cocoa and cherry."),
    ("Dark chocolate", "chocolate", 425, "Seventy per cent, stone-ground in small batches."),
    ("Green olives", "olives", 560, "Firm and buttery, cured in lemon brine."),
    ("Butter croissant", "croissant", 320, "Twenty-seven layers, baked each morning."),
];

/// How slow the recommendations are: `PICKS_DELAY_MS`, by default long enough to see.
static PICKS_DELAY: LazyLock<Duration> = LazyLock::new(|| {
    Duration::from_millis(
        std::env::var("PICKS_DELAY_MS")
            .map_or(700, |ms| ms.parse().expect("PICKS_DELAY_MS is a number")),
    )
});

pub(crate) struct Warehouse {
    has_picks: bool,
}

impl Warehouse {
    pub(crate) const OPEN: Self = Self { has_picks: true };
    pub(crate) const WITHOUT_PICKS: Self = Self { has_picks: false };
}

impl Backend for Warehouse {
    fn list(&self, name: &'static str) -> BoxFuture<Result<Vec<Product>, ApiError>> {
        let has_picks = self.has_picks;
        let products = STOCK.iter().zip(1..).map(|(&(name, picture, cents, blurb), id)| Product {
            id,
            name: name.into(),
            picture: format!("/pictures.svg#{picture}"),
            blurb: blurb.into(),
            cents,
        });
        Box::pin(async move {
            if name == "catalogue" {
                tokio::task::yield_now().await;
                return Ok(products.collect());
            }
            tokio::time::sleep(*PICKS_DELAY).await;
            let picks = products.skip(1).step_by(3).collect();
            if has_picks {
                Ok(picks)
            } else {
                Err(ApiError("Recommendations are not to be had just now.".into()))
            }
        })
    }
}
