use crate::support::{plan, scaled_product};
use stagg_core::budget::Budget;
use stagg_core::guide::read_guesses;
use stagg_core::options::{Choice, Fp, Penalty, Search, Settings, Variant};
use stagg_core::statement::Statement;
use stagg_core::synth::{Synthesis, Template, dimension_lists, synthesize};

fn templates(text: &str) -> Vec<Template> {
    read_guesses(text).iter().filter_map(Template::new).collect()
}

fn matrix_times_vector() -> Statement {
    let text = "ptr a x y; i64 m n
        for i in 0..m
          i32[y + 4*i] = 0
          for j in 0..n
            i32[y + 4*i] = i32[y + 4*i] + i32[a + 4*i*n + 4*j] * i32[x + 4*j]";
    plan(text).statements.remove(0)
}

fn search(statement: &Statement, guesses: &str, settings: &Settings) -> Synthesis {
    synthesize(statement, &read_guesses(guesses), settings, Fp::Exact, &Budget::for_nest())
}

const ALL_WRONG: &str = "r(f) = m(i,f) * v(f)\nr(i) = m(f,i) * v(i)\nr(i) = m(f,i) + v(f)";

#[test]
fn templates_forget_names_and_constants() {
    let found = templates("t(f) = m1(i,f) * m2(f) + 7\nTarget(i) := Mat1(f,i) * Mat2(i) + 2.5");
    assert_eq!(found[0], found[1]);
    assert_eq!(found[0].to_string(), "a(i) = b(j,i) * c(i) + Const");
}

#[test]
fn the_dimension_list_is_the_commonest_of_the_longest_with_the_known_left_side() {
    let found =
        templates("a(i) = b(i)\na(i) = b(i)\na(i) = b(i)\na(i) = b(i) * c(i)\na(i) = b(i,j) * c(j)\na = b(j,i) * c(j)");
    assert_eq!(dimension_lists(&found, 0), [vec![0, 2, 1], vec![0, 1, 1], vec![0, 1]]);
}

#[test]
fn both_searches_and_all_grammars_get_from_wrong_guesses_to_the_answer() {
    let statement = matrix_times_vector();
    for (method, &variant) in itertools::iproduct!([Search::TopDown, Search::BottomUp], Variant::ALL) {
        let found = search(&statement, ALL_WRONG, &Settings { search: method, variant, ..Settings::default() }).found;
        assert_eq!(found.map(|value| value.canonical()), Some(statement.value.canonical()), "{method:?} {variant:?}");
    }
    assert_eq!(
        search(&statement, ALL_WRONG, &Settings { search: Search::GuessesOnly, ..Settings::default() }).found,
        None
    );
}

#[test]
fn learned_weights_and_refinement_each_save_attempts() {
    let statement = plan(&scaled_product("i32")).statements.remove(0);
    let attempts = |variant| {
        search(&statement, "c(i,j) = c(i,j) * s + a(i,k) * b(k,j)", &Settings { variant, ..Settings::default() })
            .attempts
    };
    assert_eq!(attempts(Variant::Positional), 1);
    assert!(attempts(Variant::Refined) < attempts(Variant::Equal));
    let attempts =
        |variant| search(&matrix_times_vector(), ALL_WRONG, &Settings { variant, ..Settings::default() }).attempts;
    assert!(attempts(Variant::Equal) < attempts(Variant::Full));
}

#[test]
fn each_penalty_changes_which_templates_are_tried() {
    let vectors = "ptr a b c y; i64 n
        for i in 0..n
          i32[y + 4*i] = (i32[a + 4*i] - i32[b + 4*i]) * i32[c + 4*i] + i32[a + 4*i]";
    let (product, vectors) = (plan(&scaled_product("i32")).statements.remove(0), plan(vectors).statements.remove(0));
    let on_product = (&product, "c(i,j) = c(i,j) * 2 + a(i,k) * b(k,j)\nc(i,j) = c(i,j) / s - a(i,k) * b(k,j)");
    let on_vectors = (&vectors, "y(i) = a(i) * b(i) + c(i)\ny(i) = a(i) - b(i) * c(i)\ny(i) = a(i) + 2");
    let with_constant = (&product, "c(i,j) = c(i,j) - s + a(i,k) * b(k,j)\nc(i,j) = c(i,j) + 2 + a(i,k) * b(k,j)");
    for &penalty in Penalty::ALL {
        let method = if penalty.name().starts_with('a') { Search::TopDown } else { Search::BottomUp };
        let matters = |(statement, guesses): (&Statement, &str)| {
            let [with_it, without] = [None, Some(penalty)].map(|dropped| {
                let penalties = Penalty::ALL.iter().copied().filter(|&other| Some(other) != dropped).collect();
                search(statement, guesses, &Settings { search: method, variant: Variant::Refined, penalties }).attempts
            });
            with_it != without
        };
        assert!([on_vectors, with_constant, on_product].into_iter().any(matters), "{penalty:?} changes nothing");
    }
}

#[test]
fn a_candidate_that_differs_only_on_long_sums_is_refuted() {
    let text = "ptr a y; i64 m n
        for i in 0..m
          i32[y + 4*i] = 0
          for j in 0..n
            i32[y + 4*i] = i32[y + 4*i] + and(i32[a + 4*i*n + 4*j], 255)
          i32[y + 4*i] = min(i32[y + 4*i], 5000)";
    let statement = plan(text).statements.remove(0);
    let result = search(&statement, "y(i) = sum(j, min(and(a(i,j), 255), 5000))", &Settings::default());
    assert_eq!(result.found.map(|value| value.canonical()), Some(statement.value.canonical()));
    let settings = Settings { search: Search::GuessesOnly, ..Settings::default() };
    let result = search(&statement, "y(i) = sum(j, and(a(i,j), 255))", &settings);
    assert_eq!((result.found, result.refuted), (None, 1));
}

#[test]
fn a_factor_stays_outside_a_sum_that_could_take_it_in() {
    let text = "ptr a x y; i64 m n; i32 s
        for i in 0..m
          t = 0
          for j in 0..n
            t = t + i32[a + 4*i*n + 4*j]
          i32[y + 4*i] = t * i32[x + 4*i]";
    let statement = plan(text).statements.remove(0);
    let result = search(&statement, "y(i) = a(i,j) * x(i)", &Settings::default());
    assert_eq!(result.found.map(|value| value.canonical()), Some(statement.value.canonical()));
}

#[test]
fn a_division_that_the_original_lacks_is_never_accepted() {
    let settings = Settings { search: Search::GuessesOnly, ..Settings::default() };
    assert_eq!(
        search(&matrix_times_vector(), "y(i) = A(i,j) * x(j) + (x(j) / x(j) - x(j) / x(j))", &settings).found,
        None
    );
}

#[test]
fn a_guess_whose_inner_fold_starts_from_a_summed_operand_is_dropped() {
    let text = "ptr a y; i64 m n; i32 s
        for i in 0..m
          low = s
          i32[y + 4*i] = 0
          for j in 0..n
            i32[y + 4*i] = i32[y + 4*i] + low
            low = min(low, i32[a + 4*i*n + 4*j])";
    let statement = plan(text).statements.into_iter().find(|each| each.value.fold_count() == 2).unwrap();
    let settings = Settings { search: Search::GuessesOnly, ..Settings::default() };
    let guess = |start| format!("y(i) = fold(j, 0, acc + fold(j, {start}, min(acc, a(i,j))))");
    assert_eq!(search(&statement, &guess("a(i,j)"), &settings).found, None);
    assert!(search(&statement, &guess("b(i)"), &settings).found.is_some());
}
