"""The script's surroundings, for tests that need no store."""

from flows.understanding.reading import Topic
from flows.understanding.situation import Referral, Situation

NUMBER = "+12185550100"


def situation(stage=1, free=True, transfer=True, topics=Topic.__args__, number=NUMBER, cough=False):
    return Situation(
        centre="Example County 911",
        stage=stage,
        resources={
            topic: Referral(f"The {topic.replace('_', ' ')} line", f"+1701555015{n}", transfer)
            for n, topic in enumerate(topics)
        },
        caller_number=number,
        routine_position_free=lambda: free,
        dialable=lambda keys: f"+1{keys}" if len(keys) == 10 else None,
        cough_screen=cough,
    )
