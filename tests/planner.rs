//! Properties of the planner, over seeded random requests.

mod support;

use fastrand::Rng;
use support::{parse, recipe};
use sx_image::dialect::Dialect;
use sx_image::geometry::{Orientation, Rect, Size};
use sx_image::plan::{Input, Op, Plan, plan};
use sx_image::recipe::Recipe;

const CASES: u64 = 5000;

/// Mostly ordinary sides, but tiny ones too.
fn side(rng: &mut Rng) -> u32 {
    if rng.u8(..5) == 0 { rng.u32(1..5) } else { rng.u32(1..3000) }
}

fn pick<'a>(rng: &mut Rng, choices: &'a str) -> &'a str {
    rng.choice(choices.split(' ').collect::<Vec<_>>()).unwrap()
}

/// Calls `check` with the upright source, the box and the plan, wherever the result is within the limit.
fn for_random_boxes(request: impl Fn(&mut Rng, Size) -> Recipe, check: impl Fn(Size, Size, &Plan, &Input) -> bool) {
    let mut planned = 0;
    for seed in 0..CASES {
        let rng = &mut Rng::with_seed(seed);
        let (stored, target) = (Size::new(side(rng), side(rng)), Size::new(side(rng), side(rng)));
        let input = Input { orientation: Orientation::from_exif(rng.u32(1..=8)), ..Input::new(stored, 1 << 32) };
        let recipe = request(rng, target);
        if let Ok(plan) = plan(&recipe, &input) {
            assert!(
                check(input.orientation.size(stored), target, &plan, &input),
                "seed {seed}: {stored} {recipe:?} {plan:?}"
            );
            planned += 1;
        }
    }
    assert!(planned > CASES * 3 / 4, "only {planned} requests had a plan");
}

fn any_request(rng: &mut Rng, Size { width, height }: Size) -> Recipe {
    let (a, b) = (side(rng), side(rng));
    match rng.u8(..3) {
        0 => recipe(&format!(
            "rs:{}:{width}:{height}:{}:{}/c:{a}:{}/g:{}/z:{}/dpr:{}/rot:{}/mw:{}/exar:{}/pd:{}",
            pick(rng, "fit fill fill-down force auto"),
            rng.bool(),
            rng.bool(),
            pick(rng, "0 0.5 40"),
            pick(rng, "ce no soea:9:0.3 we:-50:9000 fp:1:0.2 sm"),
            pick(rng, "1 0.3 1.5:2"),
            pick(rng, "1 2 0.7"),
            pick(rng, "0 90 180 270"),
            pick(rng, "0 0 50"),
            rng.bool(),
            rng.u8(..3),
        )),
        1 => {
            let (fit, filter) =
                (pick(rng, "fit-in/ full-fit-in/ adaptive-fit-in/ "), pick(rng, "fill(red) upscale() rotate(90) x()"));
            parse(Dialect::Thumbor, &format!("unsafe/9x9:{a}x{b}/{fit}-{width}x{height}/bottom/filters:{filter}/a"))
        }
        _ => recipe(&format!(
            "focus={a}x{b}/{}={width}x{height}/turn=90/crop={b}x50p/zoom=1.7",
            pick(rng, "cover inside resize max")
        )),
    }
}

#[test]
fn the_window_lies_inside_the_source_and_no_side_is_zero() {
    for_random_boxes(any_request, |_, _, plan, input| {
        let (window, source) = (plan.resample.window, Rect::from(input.size).grown([1e-6; 2]));
        let has_pixels = window.area() > 0.0 && plan.resample.size.pixels() > 0 && plan.size.pixels() > 0;
        has_pixels && source.contains(window.origin) && source.contains(window.end())
    });
}

#[test]
fn geometry_costs_one_resample_that_lies_on_its_canvas() {
    for_random_boxes(any_request, |_, _, plan, _| {
        let picture = plan.resample.result_size();
        plan.ops.iter().all(|op| match op {
            Op::Resample(_) => false,
            Op::Canvas { size, at: Some([x, y]) } => {
                x + picture.width <= size.width && y + picture.height <= size.height
            }
            _ => true,
        })
    });
}

#[test]
fn fit_stays_in_its_box_touches_it_and_keeps_the_ratio() {
    let request = |_: &mut Rng, target: Size| recipe(&format!("rs:fit:{}:{}:1", target.width, target.height));
    for_random_boxes(request, |source, target, plan, _| {
        let factor = (target.sides()[0] / source.sides()[0]).min(target.sides()[1] / source.sides()[1]);
        let keeps_ratio = (0..2).all(|a| (plan.size.sides()[a] - source.sides()[a] * factor).abs() < 1.0);
        let touches = plan.size.width == target.width || plan.size.height == target.height;
        keeps_ratio
            && touches
            && plan.size.width <= target.width
            && plan.size.height <= target.height
            && plan.crop == source.into()
    });
}

#[test]
fn nothing_is_enlarged_unless_that_is_asked_for() {
    let request = |rng: &mut Rng, target: Size| {
        recipe(&format!(
            "rs:{}:{}:{}/dpr:{}",
            pick(rng, "fit fill fill-down force auto"),
            target.width,
            target.height,
            rng.u8(1..4)
        ))
    };
    for_random_boxes(request, |source, _, plan, _| {
        plan.size.width <= source.width && plan.size.height <= source.height
    });
}

#[test]
fn filling_gives_the_exact_box_and_crops_one_axis() {
    let request = |rng: &mut Rng, Size { width, height }| match rng.u8(..3) {
        0 => recipe(&format!("rs:fill:{width}:{height}:1")),
        1 => recipe(&format!("cover={width}x{height}")),
        _ => parse(Dialect::Thumbor, &format!("unsafe/{width}x{height}/a")),
    };
    for_random_boxes(request, |source, target, plan, _| {
        plan.size == target && (0..2).any(|a| (plan.crop.sides[a] - source.sides()[a]).abs() < 1e-6)
    });
}
