title: A document starts a shell
id: 5b0c1f0e-6a53-4c0e-9d0b-3f6f4f1c7a01
level: high
tags: [attack.execution]
logsource: {product: windows, category: process_creation}
detection:
    office:
        ParentImage|endswith: ['\winword.exe', '\excel.exe']
    shell:
        Image|endswith: ['\cmd.exe', '\powershell.exe']
    condition: office and shell
---
title: A program in a user's folder is run at logon
id: 5b0c1f0e-6a53-4c0e-9d0b-3f6f4f1c7a02
level: medium
tags: [attack.persistence]
logsource: {product: windows, category: registry_set}
detection:
    run_key:
        TargetObject|contains: '\CurrentVersion\Run\'
        Details: 'C:\Users\\*\AppData\\*.exe'
    condition: run_key
