"""Results as tables and pictures: in the terminal, on a page, or in a workbook.

`tables/` has the `Report` that holds them, `pictures/` draws, and `contents/` fills a report from each kind of result.
The modules here write a report out. Begin with `_write_report.py`.
"""
