//! Names as one person writes them and another seeks them. They are invented, and model-labelled.

use super::*;
use crate::wire::EntryId;

fn score(query: &str, name: &str) -> Option<Score> {
    let mut index = NameIndex::default();
    index.add(EntryId(1), (), name, "");
    let mut result = None;
    index.search(&Query::new(query)?, &mut |_, (), score| result = Some(score));
    result
}

#[test]
fn the_same_name_is_exact_however_it_is_typed() {
    for (query, name) in [
        ("garcia JOSE", "José María García"),
        ("Jose\u{301} Garcia", "José García"),
        ("nguyen duc", "Nguyễn Văn Đức"),
        ("strasse", "Straße"),
        ("isik", "IŞIK"),
        ("Sean O Brien", "Seán O’Brien"),
        ("abdul rahman", "Abdulrahman"),
        ("Dr Helen Marsh", "Mrs Helen Marsh"),
        ("ΓΙΩΡΓΟΣ", "Γιώργος"),
        ("семен иванов", "Иванов Семён Петрович"),
        ("احمد فاطمه", "فاطمة أَحْمَد"),
        ("خالد عبدالكريم", "خالد عبد الكريم النجار"),
        ("जोया खान जी", "ज़ोया ख़ान"),
        ("रामप्रसाद", "राम प्रसाद यादव"),
        ("小明 王", "王小明"),
        ("劉國強先生", "刘国强"),
        ("渡邊", "渡辺 恵"),
        ("周", "周"),
        ("ｽｽﾞｷ ﾊﾅｺ", "すずきはなこ"),
        ("김 민준", "김민준"),
        ("민준", "김민준"),
    ] {
        assert_eq!(score(query, name).map(|score| score.is_similar), Some(false), "{query}");
    }
}

#[test]
fn a_name_that_differs_as_relatives_type_it_is_similar_both_ways() {
    for (one, other) in [
        ("Chris Walker", "Christopher Walker"),
        ("Kate Jones", "Katherine Jones"),
        ("Fran", "Francisco Ruiz"),
        ("J. Okafor", "Joseph Okafor"),
        ("Rosa dos Santos", "Rosa de Santos"),
        ("Luz Elena Mora", "Luz Mora Vega"),
        ("Jimena Velásquez", "gimena belasques"),
        ("Stephen Phillips", "Steven Filips"),
        ("Yusuf Khalil", "Youssef Halil"),
        ("Yevgeny Tchaikovsky", "Evgeniy Chaykovskiy"),
        ("Abdurrahman Saleh", "Abdul Rahman Salih"),
        ("Omar Alhassan", "Omar Hassan"),
        ("Maria Lopez", "Mario Lopez"),
        ("سعيد النجار", "سعيد نجار"),
        ("अंजली गुप्ता", "अन्जलि गुप्ता"),
        ("Наталья Соловьёва", "Наталия Саловьева"),
        ("Dmitry Volkov", "Дмитрий Волков"),
        ("Mohammed Karim", "محمد كريم"),
        ("Sanjay Sharma", "संजय शर्मा"),
        ("Laxmi Singh", "लक्ष्मी सिंह"),
        ("John Smith", "جون سميث"),
        ("Mohd Karim", "Muhammad Karim"),
        ("王晓明", "王小明"),
        ("김민쥰", "김민준"),
    ] {
        for (query, name) in [(one, other), (other, one)] {
            assert_eq!(
                score(query, name).map(|score| score.is_similar),
                Some(true),
                "{query} for {name}"
            );
        }
    }
    assert!(score("Luz Elena Mora", "Luz Mora").is_some_and(|score| score.is_similar));
}

#[test]
fn another_name_or_a_fragment_finds_nothing() {
    for (query, name) in [
        ("", "Ana"),
        ("a", "A Ana"),
        ("A B", "Ana Blanco"),
        ("%", "Ana"),
        ("an", "Ana Lopez"),
        ("mar", "Margarita Lopez"),
        ("de", "Maria Lopez"),
        ("Maria de Souza", "Maria de Lima"),
        ("Pedro Lopez", "Maria Lopez"),
        ("Maria José Garcia", "Maria José Lopez"),
        ("B. Petrov", "Anton Petrov"),
        ("Xqzt Wvbk", "Ana Lopez"),
        ("李明", "王明"),
        ("李小明", "王小明"),
    ] {
        assert_eq!(score(query, name), None, "{query}");
    }
}

#[test]
fn a_home_area_or_an_age_picks_out_a_namesake_and_finds_nobody_alone() {
    let mut index = NameIndex::default();
    index.add(EntryId(1), (), "Maria Garcia", "34 Riverside");
    index.add(EntryId(2), (), "Maria Garcia", "70 Hilltop");
    let exact = |index: &NameIndex<()>, query| {
        let mut found = Vec::new();
        index.search(&Query::new(query).unwrap(), &mut |id, (), score| {
            found.extend((!score.is_similar).then_some(id.0))
        });
        found
    };
    assert_eq!(
        ["Maria Garcia hilltop", "Garcia 34", "Riverside"].map(|query| exact(&index, query)),
        [vec![2], vec![1], vec![]]
    );
    index.remove(EntryId(1));
    assert_eq!(exact(&index, "Maria"), [2]);
}
