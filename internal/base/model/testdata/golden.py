"""Writes golden/*.json: what the reference libraries make of our texts.

    pip install sentence-transformers
    python golden.py
"""

import base64
import json
import pathlib

import numpy as np
import torch
from huggingface_hub import hf_hub_download
from sentence_transformers import CrossEncoder, SentenceTransformer
from tokenizers import Tokenizer

# Each embedder, with the prefixes that its README asks for.
EMBEDDERS = {
    "sentence-transformers/all-MiniLM-L6-v2": ("", ""),
    "intfloat/e5-small-v2": ("query: ", "passage: "),
    "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2": ("", ""),
}
RERANKER = "cross-encoder/ms-marco-MiniLM-L6-v2"

# Longer than any of the models can take, and about something else past each one's limit.
LONG = " ".join(
    f"Day {day}: {topic}."
    for topic in (
        "we dug the beds and planted beans along the fence",
        "the database migration stalled on a locked table",
        "the choir rehearsed the requiem in a cold church",
        "the ferry to the island was cancelled by fog again",
        "the tax return still lacks two receipts",
    )
    for day in range(1, 10)
)

AWKWARD = [
    "",
    " \t\r\n ",
    "  two  spaces\tand a tab\r\nand a line ",
    "Don't re-index: it's $5.50 (50%), e.g. a+b=c^2 | ~/x_y`z`",
    "getUserProfile C++ C# 1.2.3 https://example.com/a?b=c&d#e ann@example.com",
    "Café naïve Ångström ÉCOLE Straße ẞ İstanbul ıI ǅ",
    "cafe\u0301 a\u0308\u0323 \u0301alone Z\u0351\u036b\u0343a\u0300\u0301\u0302\u0303",
    "ΟΔΟΣ Οδός Привет, ЙОД ёж",
    "東京タワーに行きました。我喜欢咖啡！𠀀𫠠 ｶﾞｷﾞ パン",
    "안녕하세요 \u1112\u1161\u11ab",
    "مَرْحَبًا بالعالم؟ שָׁלוֹם ﷺ",
    "नमस्ते क्षत्रिय สวัสดีครับ น้ำ",
    "👍🏽 👨\u200d👩\u200d👧 🇸🇪 ❤\ufe0f 1\ufe0f\u20e3 ™\ufe0f 🫠🫠x",
    "ＦＵＬＬ ﬁne ½ ① x² ㎏ … “quoted” – dash — «so»",
    "no\u00a0break\u2003em\u3000wide\u2028line\u0085next\u000bvt\u000cff\u1680og",
    "zero\u200bwidth\u200d soft\u00adhyphen \ufeffbom \u202eback \ue000private",
    "nul\u0000 bell\u0007 del\u007f bad\ufffd unassigned\u0378",
    "newer \u2e43 \u2e52 a\u1dfb \u08e2b \U0001e944c",
    "reclassed a\u166db a\u1734b a\u1885b a\ua9bdb a\U000111c9b a\U0001171eb",
    "[CLS] a[SEP]b [MASK] [mask] [UNK][PAD] [SEP",
    "<s>a</s> b <mask> c<mask>d <unk><pad> <S> ＜unk＞",
    "▁marked▁▁twice ▁ ##ing ## #",
    "a" * 100 + " " + "b" * 101,
    "pneumonoultramicroscopicsilicovolcanoconiosis 9f86d081884c7d659a2feaa0c55ad015",
    " " * 5000 + "late",
    LONG,
]

TEXTS = [
    "What car do I drive?",
    "Bought a used Volvo in March",
    "",
    "Die Rechnungen für März liegen im Büro.",
    "明日の会議は十時からです 👍🏽",
    "PaymentService.retry() fails with ECONNRESET on v1.2.3",
    LONG,
]

PAIRS = [
    ("What car do I drive?", "I drive a used Volvo, bought in March"),
    ("What car do I drive?", "Bought a used Volvo in March"),
    ("What car do I drive?", "The garden budget is agreed"),
    ("Who wrote the retry logic?", ""),
    ("Why was the ferry cancelled?", LONG),
    (LONG[:1500], LONG[1200:]),
]


def tokens(name, limit):
    tokenizer = Tokenizer.from_file(hf_hub_download(name, "tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(limit)
    return {
        "limit": limit,
        "tokens": [tokenizer.encode(text).ids for text in AWKWARD],
        "pair_tokens": [tokenizer.encode(*pair).ids for pair in PAIRS],
        "pair_types": [tokenizer.encode(*pair).type_ids for pair in PAIRS],
    }


def packed(vectors):
    """Each vector as signed bytes, which costs under 0.0001 of a cosine."""
    return [base64.b64encode(np.round(v * 127 / abs(v).max()).astype(np.int8)).decode() for v in vectors]


def write(name, content):
    path = pathlib.Path(__file__).parent / "golden" / (name.split("/")[-1] + ".json")
    path.parent.mkdir(exist_ok=True)
    lines = [f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}" for key, value in content.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


write("inputs", {"awkward": AWKWARD, "texts": TEXTS, "pairs": PAIRS})
for name, (query, passage) in EMBEDDERS.items():
    model = SentenceTransformer(name, device="cpu")
    queries = model.encode([query + text for text in TEXTS[:2]])
    passages = model.encode([passage + text for text in TEXTS], batch_size=1)
    write(name, tokens(name, model.max_seq_length) | {"queries": packed(queries), "passages": packed(passages)})

scores = CrossEncoder(RERANKER, device="cpu").predict(PAIRS, batch_size=1, activation_fn=torch.nn.Identity())
write(RERANKER, tokens(RERANKER, 512) | {"scores": [round(float(score), 3) for score in scores]})
